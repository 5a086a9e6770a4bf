// The ascent of a symmetric instance, as phases that can pause, so that no launch runs for long.
//
//     LOAD   checks the data, and scales points. A faulty instance goes straight to DONE.
//     SCALE  scales a matrix, and sets the penalties to zero.
//     TREE   grows Prim's tree of the complete graph under the trial penalties. The first tree
//            gives the unit of length. Every later one is the pricing of a checkpoint.
//     EDGES  chooses the candidate edges from that tree, and renews the sets if that is due.
//     STEPS  takes steps on the candidates, and goes back to TREE when a checkpoint is due.
//     PROOF  computes the value of the best penalties in float64, after the last checkpoint. If
//            progress is shown, it also runs between EDGES and STEPS after the earlier ones.
//
// The penalties pi have the value w(pi), the weight of a minimum 1-tree less 2 * sum(pi). On the
// complete graph that is a lower bound for any pi. Only PROOF reports a value, which it takes from
// the complete graph and never rounds up. So the other phases can use float32 and omit edges: their
// errors can weaken the bound, but cannot make it invalid.
//
// The workspace `w` (see `work.cuh`) holds three vectors of penalties:
//
//     pi     the current ones, which the steps move
//     trial  those of the best step since the last checkpoint, or of a step that found a tour
//     best   the trial penalties that have had the highest value on the complete graph
//
// A *checkpoint* prices the trial penalties. Their *pricing gap* is their value on the candidates
// less that on the complete graph. A large gap shows that candidates were missing, so the ascent
// *retries* part of its step-size schedule. That schedule is cut into *stages*. If a stage ends
// with a large drift, or the instance is a grid, the ascent *restarts*, once, from an earlier
// stage. `ascent/schedule.py` has these rules, and says why the ascent ends.
//
// A step moves single cities, and also *sets* of cities together (see `sets.cuh`). The sets are the
// single-linkage clusters and, after a restart, the subtrees of the first tree.
//
// The function of a phase does one *slice* of it, such as a tree, part of one, or a step, and
// returns the work done in edge evaluations. All threads hold equal copies of the InstanceState, so
// they take the same branches and reach the same barriers.

#include "candidates.cuh"
#include "costs.cuh"
#include "proof.cuh"
#include "state.cuh"
#include "step.cuh"

// A smaller pricing gap than this is taken for rounding error.
constexpr float FLOAT32_NOISE = 1e-6f;

// Return the magnitude of which the drift, the pricing gap and the momentum norm are shares.
__device__ inline float magnitude_of(const Work& w, float value) {
    return greater(greater(fabs(value), w.facts().unit), 1e-30f);
}

__device__ inline void start_from_zero(const Problem& p, const Work& w, InstanceState& s) {
    FOR_ALL(city, 0, w.n) {
        w.pi()[city] = 0;
        w.trial()[city] = 0;
        w.momentum()[city] = 0;
        w.spokes()[city] = p.is_path ? dummy_cost(p, city) : quick_cost(p, w, 0, city);
    }
    s.enter(TREE);
}

__device__ inline int load(const Problem& p, const Work& w, InstanceState& s) {
    const int stop = p.norm == EXPLICIT ? s.slice_end(p, team_size(), w.n) : w.n;
    if (p.norm == EXPLICIT) s.findings |= inspect_rows(p, w.n, s.cursor, stop, s.scale);
    else s.findings |= load_points(p, w, s.scale);
    const int work = 4 * (stop - s.cursor) * p.dim;
    s.cursor = stop;
    if (stop == w.n) s.enter(s.findings & FAULTY ? DONE : SCALE);
    return work;
}

__device__ inline int scale_matrix(const Problem& p, const Work& w, InstanceState& s) {
    const int first = s.cursor, stop = p.norm == EXPLICIT ? s.slice_end(p, SLICE, w.n) : w.n;
    s.scale = p.norm == EXPLICIT ? power_of_two_near(s.scale) : s.scale;
    if (p.norm == EXPLICIT) scale_rows(p, w.n, first, stop, s.scale);
    s.cursor = stop;
    if (stop == w.n) start_from_zero(p, w, s);
    return SLICE * w.n;
}

// Measure the first tree, whose N - 2 edge weights are the `heights`. A *length* is a cost less the
// base, which is zero unless many of those edges are negative. The unit is a typical length, and
// the widest moat limits the clusters' steps. `schedule.py` has the constants.
__device__ inline void take_measurements(const Work& w, InstanceState& s) {
    const int count = w.n - 2;
    const float low = team_select(w.heights(), count, int(BASE_QUANTILE * count));
    const float base = lesser(0.0f, low);
    const float median = team_select(w.heights(), count, count / 2);
    float total = 0, longest = 0;
    FOR_ALL(k, 0, count) {
        total += greater(w.heights()[k] - base, 0.0f);
        longest = greater(longest, w.heights()[k] - base);
    }
    const float mean = __fdividef(team_sum(total), count);
    const float unit = median - base + UNIT_OF_MEAN * mean;
    const float widest_moat = WIDEST_MOAT * team_max(longest);
    Facts& facts = w.facts();
    if (team_rank() == 0) facts = {base, unit, widest_moat, -infinity(), facts.rounding_unit};
    team_sync();  // the facts are written
    s.state.on_grid = is_grid(low, median);
    s.new_clusters = true;
    s.enter(EDGES);
}

// Return w(trial) on the complete graph, in float32, from the finished Prim's tree.
__device__ inline float trial_value(const Work& w) {
    const auto spoke = [&](int city) { return w.spokes()[city] + w.trial()[city]; };
    const Spokes<float> hub = hub_edges<float>(w, spoke);
    float value = 0;
    FOR_ALL(city, 1, w.n) value += (city > 1 ? w.heights()[city - 2] : 0.0f) - 2 * w.trial()[city];
    const auto weight = [&](int city) { return paid_for(w.spokes()[city]) + w.trial()[city]; };
    return team_sum(value) + (weight(hub.first.city) + weight(hub.second.city));
}

// Keep the trial penalties if their value is the first or the highest. Return the highest value.
// `highest` is a float32 value, which guides the ascent and is never reported.
__device__ inline float keep_the_best(const Work& w, float value, float highest) {
    if (!(value > highest) && highest > -infinity()) return highest;
    if (team_rank() == 0) w.facts().highest = value;
    copy_penalties(w, w.trial(), w.best());
    team_sync();  // the best is kept
    return value;
}

__device__ inline void return_to_the_best(const Work& w) {
    FOR_ALL(city, 1, w.n) {
        w.pi()[city] = w.best()[city];
        w.momentum()[city] = 0;
    }
}

// Compare the trial's value on the candidates with that on the complete graph. Then finish, or go
// on to new candidates, after a retry, a restart or the end of a stage if one is due.
// A tour without a pricing gap is a minimum 1-tree of the complete graph, so no penalties can do
// better. `plan.wraps_up` is the host's order to stop early.
__device__ inline void checkpoint(const Work& w, const Schedule& plan, InstanceState& s) {
    AscentState& state = s.state;
    const float highest = w.facts().highest, value = trial_value(w);
    const float size = magnitude_of(w, keep_the_best(w, value, highest));
    const float pricing_gap = __fdividef(s.candidate_value - value, size);
    state.settled = s.is_tour && pricing_gap < FLOAT32_NOISE;
    if (state.settled || plan.wraps_up) return s.finish();
    if (state.react_to_pricing_gap(plan, pricing_gap)) return_to_the_best(w);
    const bool was_restarted = state.restarted;
    s.new_clusters = state.stage_is_over(plan);
    if (s.new_clusters) state.end_stage(plan, pricing_gap, __fdividef(take_drift(w), size));
    s.new_subtrees = state.restarted && !was_restarted;
    if (state.stage == plan.stages) s.finish();
    else s.enter(EDGES);
}

__device__ inline int grow_tree(
    const Problem& p, const Work& w, const Schedule& plan, InstanceState& s
) {
    if (s.cursor == 0) {
        start_prim<float>(w);
        s.cursor = 1;
    }
    const int first = s.cursor, stop = s.slice_end(p, TREE_SLICE, w.n - 1);
    const auto locate = [&](int city) { return quick_site(w, city); };
    const auto cost = [&](Site<float> i, Site<float> j) { return quick_cost(p, w, i, j); };
    grow_prim(w, first, stop, w.trial(), w.heights(), cost, locate);
    s.cursor = stop;
    if (stop == w.n - 1 && s.opening()) take_measurements(w, s);
    else if (stop == w.n - 1) checkpoint(w, plan, s);
    return (stop - first) * (p.cost_work * w.n + BARRIER_WORK);
}

// Set a city's first penalty and its second shortest length, from its two shortest edges. `near`
// leaves out the spoke, which may be one of them unless the hub is a path's dummy.
__device__ inline void set_first_penalties(
    const Problem& p, const Work& w, int city, const Shortlist& near
) {
    const float spoke = p.is_path ? infinity() : greater(w.spokes()[city] - w.facts().base, 0.0f);
    const float first = lesser(near.value(0), spoke);
    const float second = lesser(greater(near.value(0), spoke), near.value(1));
    w.pi()[city] = -(FIRST_EDGE_SHARE * first + SECOND_EDGE_SHARE * second);
    w.anchor()[city] = w.pi()[city];
    w.second()[city] = second;
}

// Raise the limit on moats to WIDEST_MOAT times the largest second shortest length, and return it.
// Every tour has an edge that is at least as long as that length.
__device__ inline float widen_moats(const Work& w) {
    float longest = 0;
    FOR_ALL(city, 1, w.n) longest = greater(longest, w.second()[city]);
    const float earlier = w.facts().widest_moat;
    const float widest_moat = greater(earlier, WIDEST_MOAT * team_max(longest));
    if (team_rank() == 0) w.facts().widest_moat = widest_moat;
    return widest_moat;
}

// Prepare the edges and the sets for the next steps, while Prim's tree is still in the workspace.
__device__ inline void start_steps(const Work& w, const Schedule& plan, InstanceState& s) {
    team_sync();  // all cities have their edges
    prepare_edges(w);
    if (s.opening()) find_subtrees(w);
    if (s.new_clusters) {
        find_clusters(w, s.opening() ? FIRST_CLUSTER_WEIGHT : SET_WEIGHT, widen_moats(w));
        start_sets(w, w.clusters(), PlusSigns());
    }
    ROLLED for (int pattern = 0; s.new_subtrees && pattern < 2; ++pattern) {
        start_sets(w, w.subtrees(pattern), SignPattern{w, pattern == 1});
    }
    team_sync();  // the edges and the sets are ready
    s.candidate_value = -infinity();
    s.enter(plan.shows_progress && !s.opening() ? PROOF : STEPS);
}

// Choose the candidates of the city at a *place*, a position in the order in which the cities
// joined Prim's tree. They are its edges of least alpha, or at first its shortest ones, and the
// edge to its parent, which keeps the candidates connected. After a retry or a restart there are
// extra checkpoints within the stages. Then its earlier candidates stay too, as far as they fit.
__device__ inline void renew_edges(
    const Problem& p, const Work& w, const Schedule& plan, const InstanceState& s, int place
) {
    const auto cost = [&](int i, int j) { return quick_cost(p, w, i, j); };
    const int city = w.order()[place], stage = s.state.stage;
    float limit = infinity();
    if (!s.opening()) limit = plan.alpha_limits[stage] * (w.facts().unit + w.second()[city]) / 2;
    const Shortlist list = shortlist(p, w, place, !s.opening(), limit);
    if (s.opening()) set_first_penalties(p, w, city, list);
    if (!s.state.checkpoint_interval) w.filled()[city] = 0;
    remember_edges(w, place, list, plan.candidates[stage], limit, cost);
}

// Choose the candidates of the next few cities, and start the steps once all cities have theirs.
__device__ inline int choose_edges(
    const Problem& p, const Work& w, const Schedule& plan, InstanceState& s
) {
    const int warps = greater(team_size() / WARP / p.cost_work, 1);
    const int first = s.cursor, stop = lesser(first + warps * WARP, w.n - 1);
    FOR_ALL(place, first, stop) renew_edges(p, w, plan, s, place);
    s.cursor = stop;
    if (stop == w.n - 1) start_steps(w, plan, s);
    return lesser((1LL + p.cost_work) * (stop - first) * w.n, 1LL << 30);
}

// Take one step on the candidates. A tour among them calls for a checkpoint, which tests whether it
// is also a minimum 1-tree of the complete graph.
__device__ inline int take_steps(const Work& w, const Schedule& plan, InstanceState& s) {
    const float value = candidate_one_tree(w, plan, s);
    if (value > s.candidate_value || s.is_tour) {
        s.candidate_value = value;
        copy_penalties(w, w.pi(), w.trial());
    }
    const float size = s.state.step_size(plan);
    float momentum_norm = move_cities(w, size, plan.unit_scale * w.facts().unit);
    momentum_norm += CLUSTER_NORM_WEIGHT * move_clusters(w, size);
    ROLLED for (int pattern = 0; s.state.restarted && pattern <= s.state.on_grid; ++pattern) {
        move_subtrees(w, pattern, size);
    }
    momentum_norm = team_sum(momentum_norm);
    s.state.count_step(plan, size, __fdividef(momentum_norm, magnitude_of(w, s.candidate_value)));
    if (s.state.checkpoint_is_due(plan) || s.is_tour || plan.wraps_up) s.enter(TREE);
    return STEP_WORK * w.n + 8 * BARRIER_WORK;
}

// Do a slice of the proof. `penalties` is this instance's part of the output, of the shape (N,).
__device__ inline int prove(
    const Problem& p, const Work& w, InstanceState& s, double* penalties, Outcome& outcome
) {
    if (s.cursor == 0) {
        publish_penalties(w, s.scale, s.integral(), penalties);
        start_prim<double>(w);
        s.cursor = 1;
    }
    const int first = s.cursor, stop = s.slice_end(p, TREE_SLICE, w.n - 1);
    grow_proof(p, w, penalties, first, stop);
    s.cursor = stop;
    if (stop == w.n - 1) {
        const double value = proved_value(p, w, penalties, s.integral());
        if (team_rank() == 0) {
            outcome.value = value;
            outcome.has_value = true;
        }
        team_sync();  // the scratch is free
        s.enter(s.is_finished ? DONE : STEPS);
    }
    return (stop - first) * (FLOAT64_WORK / 2 * p.cost_work * w.n + BARRIER_WORK);
}

// Do the next slice of instance k, and return its work.
__device__ inline int advance(const Arguments& a, u64 k, const Work& w, InstanceState& s) {
    float* const matrix = a.matrices + (a.space.norm == EXPLICIT ? k * w.n * w.n : 0);
    const Problem p = {a.space, a.data + k * w.n * a.space.dim, matrix};
    if (s.phase == STEPS) return take_steps(w, a.plan, s);
    if (s.phase == TREE) return grow_tree(p, w, a.plan, s);
    if (s.phase == EDGES) return choose_edges(p, w, a.plan, s);
    if (s.phase == PROOF) return prove(p, w, s, a.penalties + k * w.n, a.outcomes[k]);
    return s.phase == LOAD ? load(p, w, s) : scale_matrix(p, w, s);
}
