// A step's spanning tree: on the thin graph during a pause, or else on all candidates, which are in
// registers if they fit there. `memory/spanning.cuh` has the same interface.

#include "boruvka.cuh"
#include "freezing.cuh"
#include "state.cuh"

constexpr bool FREEZES = PER_LANE > THIN_NODES;  // otherwise a thin step would save too little

// The thin graph would cost tightness in the last stage, and after a retry or a restart.
__device__ inline bool may_freeze(const Schedule& plan, const AscentState& state) {
    return FREEZES && state.stage + 1 < plan.stages && state.retries == 0;
}

template <int COUNT> __device__ inline unsigned tree_with(const Work& w) {
    Edges<COUNT> edges(pool(w), w.n - 1);
    join_components<PER_LANE>(w, edges, w.n - 2);
    return edges.taken;
}

// Return the bits of this thread's edges in the pool's minimum spanning tree. The rounds are
// compiled for four numbers of edges per lane, and the first that holds the pool is used.
__device__ inline unsigned full_tree(const Work& w) {
    constexpr int FEW = 2 * PER_LANE, MORE = (5 * PER_LANE + 1) / 2, MANY = 3 * PER_LANE + 1;
    const int count = w.facts().edges;
    if (count <= FEW * team_size()) return tree_with<FEW>(w);
    if (count <= MORE * team_size()) return tree_with<MORE>(w);
    if (count <= MANY * team_size()) return tree_with<MANY>(w);
    return tree_with<EDGES_PER_LANE>(w);
}

// Do as `span` does, on the whole pool, and start a pause if one is due.
__device__ inline float span_pool(const Work& w, const Schedule& plan, InstanceState& s) {
    FOR_EACH(city, 1, w.n) w.subgradient()[city] = -2;
    unsigned taken = full_tree(w);
    float frozen_cost = 0;
    if (may_freeze(plan, s.state)) {
        const int steps = s.state.steps + 1 - s.state.checked_steps;
        const Marks marks = mark(w, taken, steps == 1);
        if (const int pause = pause_after(steps)) {
            frozen_cost = count_degrees(pool(w), marks.always);
            taken &= ~marks.always;
            s.cursor = freeze(w, marks, frozen_cost) ? pause : 0;
        }
    }
    return frozen_cost + count_degrees(pool(w), taken);
}

// Set each city's subgradient to its degree in the spanning tree, less 2. Return this thread's
// share of the tree's cost, without penalties. `s.cursor` counts down the steps of a pause.
__device__ inline float span(const Work& w, const Schedule& plan, InstanceState& s) {
    if (FREEZES && s.cursor) {
        s.cursor -= 1;
        return span_thin(w);
    }
    if (w.facts().edges > EDGES_PER_LANE * team_size()) {
        return span_slots(w);
    }
    return span_pool(w, plan, s);
}
