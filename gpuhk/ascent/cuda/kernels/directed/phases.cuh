// The ascent of an asymmetric instance, in one warp. It follows `ascent/reference/directed.py`, and
// `one_tree/directed.py` defines directed 1-trees and their bound.
//
// A city's two penalties start from the assignment problem's duals, and two parts are added:
//
//     leaving  = dual + degree + balance        the subgradient of `degree` is  out + in - 2
//     entering = dual + degree - balance        the subgradient of `balance` is  out - in
//
// Here `out` and `in` count the city's arcs in the 1-tree. Each part has its own workspace, in
// which it moves as the penalties of a symmetric instance do. Trees are grown in that of `degree`.
//
// There are no candidates, and so no pricing. Each step grows Prim's tree on the whole matrix,
// where a pair of cities weighs what its lighter arc does. A step's value is relative to that of
// the duals, which is kept in `Facts::highest`. `candidate_value` is the highest of any step.
//
// A launch can pause after `start` and after each step. The functions of the three phases return
// their work in edge evaluations.

#include "arcs.cuh"
#include "assignment.cuh"
#include "moves.cuh"
#include "proof.cuh"
#include "state.cuh"

struct Parts {
    Work degree, balance;

    __device__ Work operator[](int part) const { return part ? balance : degree; }
};

// Return the weight of the arc between i and j that leaves or enters i, without the `degree` part.
// That part is the same in both directions, and `grow_prim` adds it.
__device__ inline float tilted(const Arcs& arcs, const Parts& parts, int side, int i, int j) {
    const float tilt = parts.balance.pi()[i] - parts.balance.pi()[j];
    return arcs.quick(side, i, j) + (side == LEAVING ? tilt : -tilt);
}

__device__ inline void grow_tree(const Arcs& arcs, const Parts& parts) {
    const Work& w = parts.degree;
    start_prim<float>(w);
    grow_prim(w, 1, w.n - 1, w.pi(), w.heights(), [&](int i, int j) {
        return lesser(tilted(arcs, parts, LEAVING, i, j), tilted(arcs, parts, ENTERING, i, j));
    });
}

// Give both parts the clusters of the latest tree.
__device__ inline void renew_clusters(const Parts& parts, float weight) {
    FOR_ALL(place, 0, parts.degree.n - 1) {
        parts.balance.order()[place] = parts.degree.order()[place];
        parts.balance.heights()[place] = parts.degree.heights()[place];
    }
    team_sync();  // both parts have the tree
    ROLLED for (int part = 0; part < 2; ++part) {
        const Work w = parts[part];
        find_clusters(w, weight, w.facts().widest_moat);
        start_sets(w, w.clusters(), PlusSigns());
    }
    team_sync();  // both have their clusters
}

// Cap the local lengths, and set the unit and the widest moat from them and the first tree, as
// `schedule.py` defines them. `dual_value` is the scaled value of the first penalties.
__device__ inline void take_measurements(const Parts& parts, float dual_value) {
    const Work& w = parts.degree;
    float heaviest = 0, spanning = 0, longest = 0, total = 0;
    FOR_ALL(k, 0, w.n - 2) {
        heaviest = greater(heaviest, w.heights()[k]);
        spanning += greater(w.heights()[k], 0.0f);
    }
    heaviest = team_max(heaviest);
    const float median = team_select(w.second(), w.n, w.n / 2), most = LONGEST_LOCAL * greater(heaviest, median);
    FOR_ALL(city, 0, w.n) {
        w.second()[city] = lesser(w.second()[city], most > 0 ? most : infinity());
        parts.balance.second()[city] = w.second()[city];
        longest = greater(longest, w.second()[city]);
        total += w.second()[city];
    }
    const float unit = median + UNIT_OF_LOCAL_MEAN * team_sum(total) / w.n + UNIT_OF_MEAN * team_sum(spanning) / (w.n - 2);
    const float widest_moat = WIDEST_MOAT * greater(heaviest, team_max(longest));
    if (team_rank() < 2) parts[team_rank()].facts() = {0, unit, widest_moat, dual_value};
    team_sync();  // the facts are written
}

// Find the subtrees. An edge's length is its weight plus the lesser local length of its ends.
__device__ inline void find_directed_subtrees(const Work& w) {
    find_subtrees(w);
    FOR_ALL(k, 0, w.n - 2) {
        const int city = w.order()[k + 1];
        w.subtrees(0).step_scales[k] += SET_WEIGHT * lesser(w.second()[city], w.second()[w.parent()[city]]);
    }
}

// Compute the first penalties, the reduced costs, the step scales and the first sets.
__device__ inline int start(const Arcs& arcs, const Parts& parts, InstanceState& s) {
    const Work& w = parts.degree;
    s.findings = is_integral(arcs) ? 0 : FRACTIONAL;
    assignment_penalties(w, [&](int i, int j) { return arcs.cost(i, j); }, arcs.pi);
    s.scale = reduce_costs(arcs, w);
    float dual_value = 0;
    FOR_ALL(k, 0, 2 * w.n) {
        const Work part = parts[k % 2];
        dual_value -= narrowed(arcs.pi[k] / s.scale);
        part.pi()[k / 2] = 0;
        part.anchor()[k / 2] = 0;
        part.momentum()[k / 2] = 0;
    }
    dual_value = team_sum(dual_value);
    grow_tree(arcs, parts);
    take_measurements(parts, dual_value);
    find_directed_subtrees(w);
    renew_clusters(parts, FIRST_CLUSTER_WEIGHT);
    s.candidate_value = -infinity();
    s.enter(STEPS);
    return 20 * FLOAT64_WORK * w.n * w.n;
}

// Return the lightest arc that leaves or enters the hub.
__device__ inline Pick<float> hub_arc(const Arcs& arcs, const Parts& parts, int side) {
    Pick<float> own;
    FOR_EACH(city, 1, arcs.n) own.offer(tilted(arcs, parts, side, 0, city) + parts.degree.pi()[city], city);
    return team_min(own);
}

__device__ inline void count_end(const Parts& parts, int city, int side) {
    atomicAdd(&parts.degree.subgradient()[city], 1);
    atomicAdd(&parts.balance.subgradient()[city], side == LEAVING ? 1 : -1);
}

// Set both subgradients, which overwrite the heights. The hub's arcs go to `first` and come from
// `last`. Return whether the 1-tree is a tour.
__device__ inline bool count_degrees(const Arcs& arcs, const Parts& parts, int first, int last) {
    const Work& w = parts.degree;
    FOR_EACH(city, 1, w.n) {
        w.subgradient()[city] = (city == first) + (city == last) - 2;
        parts.balance.subgradient()[city] = (city == last) - (city == first);
    }
    team_sync();  // the hub's arcs are counted
    FOR_ALL(city, 2, w.n) {
        const int parent = w.parent()[city];
        const bool enters = tilted(arcs, parts, LEAVING, parent, city) <= tilted(arcs, parts, ENTERING, parent, city);
        count_end(parts, city, enters ? ENTERING : LEAVING);
        count_end(parts, parent, enters ? LEAVING : ENTERING);
    }
    team_sync();  // and the tree's
    bool uneven = false;
    FOR_EACH(city, 1, w.n) uneven |= (w.subgradient()[city] | parts.balance.subgradient()[city]) != 0;
    return !team_any(uneven);
}

// Return the magnitude of which the drift and the momentum norm are shares.
__device__ inline float magnitude_of(const Work& w, const InstanceState& s) {
    return greater(greater(fabs(w.facts().highest + s.candidate_value), w.facts().unit), 1e-30f);
}

__device__ inline void end_stage(const Parts& parts, const Schedule& plan, InstanceState& s) {
    const bool was_restarted = s.state.restarted;
    const float drift = take_drift(parts.degree) + take_drift(parts.balance);
    s.state.end_stage(plan, 0, __fdividef(drift, magnitude_of(parts.degree, s)));
    renew_clusters(parts, SET_WEIGHT);
    if (s.state.restarted && !was_restarted) start_sets(parts.degree, parts.degree.subtrees(0), PlusSigns());
}

__device__ inline void step(const Parts& parts, const Schedule& plan, InstanceState& s) {
    const float size = s.state.step_size(plan);
    float momentum_norm = 0;
    ROLLED for (int part = 0; part < 2; ++part) {
        momentum_norm += move_cities(parts[part], size, plan.unit_scale * parts.degree.facts().unit);
        momentum_norm += CLUSTER_NORM_WEIGHT * move_clusters(parts[part], size);
    }
    if (s.state.restarted) move_subtrees(parts.degree, 0, size);
    s.state.count_step(plan, size, __fdividef(team_sum(momentum_norm), magnitude_of(parts.degree, s)));
}

// Find the minimum directed 1-tree, keep the penalties if they are the best, and take one step.
__device__ inline int take_steps(const Arcs& arcs, const Parts& parts, const Schedule& plan, InstanceState& s) {
    const Work& w = parts.degree;
    grow_tree(arcs, parts);
    const Pick<float> out = hub_arc(arcs, parts, LEAVING), back = hub_arc(arcs, parts, ENTERING);
    float value = 0;
    FOR_ALL(city, 1, w.n) value += (city > 1 ? w.heights()[city - 2] : 0.0f) - 2 * w.pi()[city];
    value = team_sum(value) + (out.weight + back.weight);
    if (s.state.stage_is_over(plan)) end_stage(parts, plan, s);
    const bool is_tour = count_degrees(arcs, parts, out.city, back.city);
    if (value > s.candidate_value || is_tour) {
        s.candidate_value = value;
        ROLLED for (int part = 0; part < 2; ++part) copy_penalties(w, parts[part].pi(), parts[part].best());
    }
    s.state.settled |= is_tour;
    if (is_tour || plan.wraps_up || s.state.stage == plan.stages) s.finish();
    else step(parts, plan, s);
    return w.n * (2 * w.n + BARRIER_WORK);
}

// Add the best parts to the duals, in the user's units. With integral costs the sums are rounded to
// a grid, as in `proof.cuh`. Every 1-tree pays the hub's penalties once, so they are set to zero.
__device__ inline void publish_penalties(const Arcs& arcs, const Parts& parts, const InstanceState& s) {
    FOR_ALL(k, 2, 2 * arcs.n) {
        const float tilt = k % 2 == LEAVING ? parts.balance.best()[k / 2] : -parts.balance.best()[k / 2];
        const double pi = arcs.pi[k] + s.scale * (double(parts.degree.best()[k / 2]) + tilt);
        arcs.pi[k] = s.integral() ? rint(pi / PENALTY_GRID) * PENALTY_GRID : pi;
    }
    if (team_rank() < 2) arcs.pi[team_rank()] = 0;
    team_sync();  // the penalties are final
}

__device__ inline double hub_weight(const Arcs& arcs, int side) {
    Pick<double> own;
    FOR_EACH(city, 1, arcs.n) own.offer(side == LEAVING ? arcs.weight(0, city) : arcs.weight(city, 0), city);
    return team_min(own).weight;
}

// Compute the bound in float64: the weight of the minimum directed 1-tree, less all penalties.
__device__ inline int prove(const Arcs& arcs, const Parts& parts, InstanceState& s, Outcome& outcome) {
    const Work& w = parts.degree;
    // The arcs' weights include their penalties, so `grow_prim` is given zeros to add.
    double* const zeros = parts.balance.proof_weights();
    FOR_ALL(city, 0, w.n) zeros[city] = 0;
    team_sync();  // the best are kept
    publish_penalties(arcs, parts, s);
    start_prim<double>(w);
    grow_prim(w, 1, w.n - 1, zeros, w.proof_weights(), [&](int i, int j) { return arcs.lighter_weight(i, j); });
    CompensatedSum sum;
    ROLLED for (int side = 0; side < 2; ++side) sum.add(hub_weight(arcs, side));
    if (team_rank() == 0) {
        ROLLED for (int k = 0; k < w.n - 2; ++k) sum.add(w.proof_weights()[k]);
        ROLLED for (int k = 2; k < 2 * w.n; ++k) sum.add(-arcs.pi[k]);
        outcome.value = sum.lower_bound(s.integral());
        outcome.has_value = true;
    }
    s.enter(DONE);
    return FLOAT64_WORK * w.n * w.n;
}

// Do the next phase or step of instance k, and return its work.
__device__ inline int advance(const Arguments& a, u64 k, const Work& w, InstanceState& s) {
    const Arcs arcs = {a.data + k * w.n * w.n, a.matrices + 2 * k * w.n * w.n, a.penalties + 2 * k * w.n, w.n};
    const Parts parts = {w, {w.hot_base + a.hot_bytes / 2, w.cold_base + a.cold_bytes / 2, w.n}};
    if (s.phase == STEPS) return take_steps(arcs, parts, a.plan, s);
    return s.phase == PROOF ? prove(arcs, parts, s, a.outcomes[k]) : start(arcs, parts, s);
}
