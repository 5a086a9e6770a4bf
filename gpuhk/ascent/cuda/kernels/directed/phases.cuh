// The ascent of an asymmetric instance, by the rule that `schedule.py` defines. A warp grows
// Prim's tree on the whole matrix in each step.
//
// The penalties have two parts, and each has a work space in which it moves as a symmetric
// instance's penalties do. The trees grow in the first.

#include "arcs.cuh"
#include "assignment.cuh"
#include "moves.cuh"
#include "proof.cuh"
#include "state.cuh"

struct Parts {
    Work degree, balance;

    __device__ Work operator[](int part) const { return part ? balance : degree; }
};

// What the arc that has city i on one side and j on the other weighs, but for their degrees' penalties.
__device__ inline float tilted(const Arcs& arcs, const Parts& parts, int side, int i, int j) {
    const float tilt = parts.balance.pi()[i] - parts.balance.pi()[j];
    return arcs.quick(side, i, j) + (side == LEAVING ? tilt : -tilt);
}

__device__ inline void grow_tree(const Arcs& arcs, const Parts& parts) {
    const Work& w = parts.degree;
    start_prim<float>(w);
    grow_prim(w, 1, w.n - 1, w.pi(), w.gaps(), [&](int i, int j) {
        return lesser(tilted(arcs, parts, LEAVING, i, j), tilted(arcs, parts, ENTERING, i, j));
    });
}

__device__ inline void renew_clusters(const Parts& parts, float weight) {
    FOR_ALL(place, 0, parts.degree.n - 1) {
        parts.balance.row()[place] = parts.degree.row()[place];
        parts.balance.gaps()[place] = parts.degree.gaps()[place];
    }
    team_sync();  // both parts have the tree
    ROLLED for (int part = 0; part < 2; ++part) {
        const Work w = parts[part];
        find_clusters(w, weight, w.facts().widest_moat);
        start_sets(w, w.clusters(), Unmirrored());
    }
    team_sync();  // both have their clusters
}

// The unit of length, from the local lengths and the first tree.
__device__ inline void take_measurements(const Parts& parts, float origin) {
    const Work& w = parts.degree;
    float heaviest = 0, spanning = 0, longest = 0, total = 0;
    FOR_ALL(k, 0, w.n - 2) {
        heaviest = greater(heaviest, w.gaps()[k]);
        spanning += greater(w.gaps()[k], 0.0f);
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
    if (team_rank() < 2) parts[team_rank()].facts() = {0, unit, widest_moat, origin};
    team_sync();  // the facts are written
}

__device__ inline void find_directed_branches(const Work& w) {
    find_branches(w);
    FOR_ALL(k, 0, w.n - 2) {
        const int city = w.row()[k + 1];
        w.branches(0).pulls[k] += BRANCH_WEIGHT * lesser(w.second()[city], w.second()[w.parent()[city]]);
    }
}

__device__ inline int start(const Arcs& arcs, const Parts& parts, State& s) {
    const Work& w = parts.degree;
    s.findings = is_whole(arcs) ? 0 : FRACTIONAL;
    assignment_penalties(w, [&](int i, int j) { return arcs.cost(i, j); }, arcs.pi);
    s.scale = reduce_costs(arcs, w);
    float origin = 0;
    FOR_ALL(k, 0, 2 * w.n) {
        const Work part = parts[k % 2];
        origin -= narrowed(arcs.pi[k] / s.scale);
        part.pi()[k / 2] = 0;
        part.anchor()[k / 2] = 0;
        part.average()[k / 2] = 0;
    }
    origin = team_sum(origin);
    grow_tree(arcs, parts);
    take_measurements(parts, origin);
    find_directed_branches(w);
    renew_clusters(parts, FIRST_CLUSTER_WEIGHT);
    s.promised = -infinity();
    s.enter(CLIMB);
    return 20 * FLOAT64_WORK * w.n * w.n;
}

__device__ inline Pick<float> hub_arc(const Arcs& arcs, const Parts& parts, int side) {
    Pick<float> own;
    FOR_EACH(city, 1, arcs.n) own.offer(tilted(arcs, parts, side, 0, city) + parts.degree.pi()[city], city);
    return team_min(own);
}

__device__ inline void count_end(const Parts& parts, int city, int side) {
    atomicAdd(&parts.degree.excess()[city], 1);
    atomicAdd(&parts.balance.excess()[city], side == LEAVING ? 1 : -1);
}

// Set both excesses, in place of the gaps. Return whether the 1-tree is a tour.
__device__ inline bool count_excesses(const Arcs& arcs, const Parts& parts, int first, int last) {
    const Work& w = parts.degree;
    FOR_EACH(city, 1, w.n) {
        w.excess()[city] = (city == first) + (city == last) - 2;
        parts.balance.excess()[city] = (city == last) - (city == first);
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
    FOR_EACH(city, 1, w.n) uneven |= (w.excess()[city] | parts.balance.excess()[city]) != 0;
    return !team_any(uneven);
}

// What shares of the bound are taken of. `proved` is the value of the first penalties.
__device__ inline float size_of(const Work& w, const State& s) {
    return greater(greater(fabs(w.facts().proved + s.promised), w.facts().unit), 1e-30f);
}

__device__ inline void end_stage(const Parts& parts, const Schedule& plan, State& s) {
    const bool was_travelling = s.course.travelling;
    const float drift = take_drift(parts.degree) + take_drift(parts.balance);
    s.course.end_stage(plan, 0, __fdividef(drift, size_of(parts.degree, s)));
    renew_clusters(parts, CLUSTER_WEIGHT);
    if (s.course.travelling && !was_travelling) start_sets(parts.degree, parts.degree.branches(0), Unmirrored());
}

__device__ inline void step(const Parts& parts, const Schedule& plan, State& s) {
    const float size = s.course.step_size(plan);
    float unrest = 0;
    ROLLED for (int part = 0; part < 2; ++part) {
        unrest += move_cities(parts[part], size, plan.unit_stride * parts.degree.facts().unit);
        unrest += CLUSTER_UNREST * move_clusters(parts[part], size);
    }
    if (s.course.travelling) move_branches(parts.degree, 0, size);
    s.course.tick(plan, size, __fdividef(team_sum(unrest), size_of(parts.degree, s)));
}

__device__ inline int climb(const Arcs& arcs, const Parts& parts, const Schedule& plan, State& s) {
    const Work& w = parts.degree;
    grow_tree(arcs, parts);
    const Pick<float> out = hub_arc(arcs, parts, LEAVING), back = hub_arc(arcs, parts, ENTERING);
    float value = 0;
    FOR_ALL(city, 1, w.n) value += (city > 1 ? w.gaps()[city - 2] : 0.0f) - 2 * w.pi()[city];
    value = team_sum(value) + (out.weight + back.weight);
    if (s.course.stage_is_over(plan)) end_stage(parts, plan, s);
    const bool is_tour = count_excesses(arcs, parts, out.city, back.city);
    if (value > s.promised || is_tour) {
        s.promised = value;
        ROLLED for (int part = 0; part < 2; ++part) copy_penalties(w, parts[part].pi(), parts[part].best());
    }
    s.course.settled |= is_tour;
    if (is_tour || plan.wraps_up || s.course.stage == plan.stages) s.finish();
    else step(parts, plan, s);
    return w.n * (2 * w.n + BARRIER_WORK);
}

__device__ inline void publish_penalties(const Arcs& arcs, const Parts& parts, const State& s) {
    FOR_ALL(k, 2, 2 * arcs.n) {
        const float tilt = k % 2 == LEAVING ? parts.balance.best()[k / 2] : -parts.balance.best()[k / 2];
        const double pi = arcs.pi[k] + s.scale * (double(parts.degree.best()[k / 2]) + tilt);
        arcs.pi[k] = s.whole() ? rint(pi / PENALTY_GRID) * PENALTY_GRID : pi;
    }
    if (team_rank() < 2) arcs.pi[team_rank()] = 0;
    team_sync();  // the penalties are final
}

__device__ inline double hub_weight(const Arcs& arcs, int side) {
    Pick<double> own;
    FOR_EACH(city, 1, arcs.n) own.offer(side == LEAVING ? arcs.weight(0, city) : arcs.weight(city, 0), city);
    return team_min(own).weight;
}

__device__ inline int prove(const Arcs& arcs, const Parts& parts, State& s, Outcome& outcome) {
    const Work& w = parts.degree;
    double* const none = parts.balance.proof_weights();  // the weights hold their penalties
    FOR_ALL(city, 0, w.n) none[city] = 0;
    team_sync();  // the best are kept
    publish_penalties(arcs, parts, s);
    start_prim<double>(w);
    grow_prim(w, 1, w.n - 1, none, w.proof_weights(), [&](int i, int j) { return arcs.lighter_weight(i, j); });
    CarefulSum sum;
    ROLLED for (int side = 0; side < 2; ++side) sum.add(hub_weight(arcs, side));
    if (team_rank() == 0) {
        ROLLED for (int k = 0; k < w.n - 2; ++k) sum.add(w.proof_weights()[k]);
        ROLLED for (int k = 2; k < 2 * w.n; ++k) sum.add(-arcs.pi[k]);
        outcome.value = sum.never_above(s.whole());
        outcome.has_value = true;
    }
    s.enter(DONE);
    return FLOAT64_WORK * w.n * w.n;
}

__device__ inline int advance(const Arguments& a, u64 k, const Work& w, State& s) {
    const Arcs arcs = {a.data + k * w.n * w.n, a.matrices + 2 * k * w.n * w.n, a.penalties + 2 * k * w.n, w.n};
    const Parts parts = {w, {w.hot_base + a.hot_bytes / 2, w.cold_base + a.cold_bytes / 2, w.n}};
    if (s.phase == CLIMB) return climb(arcs, parts, a.plan, s);
    return s.phase == PROOF ? prove(arcs, parts, s, a.outcomes[k]) : start(arcs, parts, s);
}
