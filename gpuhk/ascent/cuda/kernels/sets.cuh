// Sets of cities that move together: the single-linkage clusters, and the subtrees of the first
// spanning tree. `ascent/reference/rule.py` states how they move. A cluster's step scale comes from
// its *moat*: the weight at which it is joined to another, less the weight at which it formed.
//
// Each kind has N - 2 sets, which are all intervals of one order of the cities: Prim's order for
// the clusters, and a depth-first order for the subtrees. So a step takes O(N) work, however deeply
// the sets nest:
//
// 1. Prefix sums of the subgradient along the order give each set's subgradient as a difference.
// 2. Each set adds its move to `jumps` at its start, and subtracts it at its stop.
// 3. Prefix sums of `jumps` give each city the total move of the sets that hold it.
//
// The moves are in fixed point, so that atomics give the same sum in any order.

#include "schedule.cuh"
#include "work.cuh"

// A momentum of 1 is this number in fixed point.
constexpr float MOMENTUM_SCALE = 1 << 12;
// The sum of all sets' step scales is this number in fixed point. No set moves by as much as eight
// times its step scale, so no city's total overflows 32 bits.
constexpr float MOVE_SCALE = 1 << 28;

// These two give each city's sign, which multiplies both its subgradient and its move.
struct PlusSigns {
    __device__ int operator()(int) const { return 1; }
};

struct SignPattern {
    const Work& w;
    bool is_alternating;
    __device__ int operator()(int city) const { return is_alternating ? w.signs()[city] : 1; }
};

// Set sums[p] to the sum of value(city) over the places before p, and clear the jumps.
template <class Value>
__device__ inline void prefix_sums(const Work& w, const Sets& sets, Value value) {
    const auto value_at = [&](int place) { return place < w.n - 1 ? value(sets.order[place]) : 0; };
    team_scan(w.n, value_at, [&](int place, int before, int) {
        w.sums()[swizzled(place)] = before;
        w.jumps()[swizzled(place)] = 0;
    });
    team_sync();  // the sums are written
}

// Add the sets' moves to the penalties, and return this thread's share of their momentum norm.
// `step_scale_of(k, unclipped subgradient, momentum)` gives the step scale of set k, which it may
// damp.
template <class Sign, class StepScale>
__device__ inline float move_sets(const Work& w, const Sets& sets, float size, Sign sign, StepScale step_scale_of) {
    prefix_sums(w, sets, [&](int city) { return sign(city) * w.subgradient()[city]; });
    const float total = greater(*sets.total_scale, 1e-28f), scale = __fdividef(MOVE_SCALE, total);
    float momentum_norm = 0;
    FOR_EACH(k, 0, w.n - 2) {
        const int start = sets.starts[k], stop = sets.stops[k];
        const float unclipped = w.sums()[stop] - w.sums()[start];
        const float subgradient = clipped(unclipped, SET_SUBGRADIENT_LIMIT);
        const float momentum = sets.momenta[k] += SET_MOMENTUM_RATE * (subgradient - sets.momenta[k]);
        const float step_scale = step_scale_of(k, unclipped, momentum);
        const int shift = step_scale * scale * (momentum + SET_LATEST_WEIGHT * subgradient);
        momentum_norm += step_scale * momentum * momentum;
        if (shift == 0) continue;  // many clusters never move, and would only conflict
        atomicAdd(&w.jumps()[start], shift);
        atomicAdd(&w.jumps()[stop], -shift);
    }
    team_sync();  // the jumps are added up
    const float length = size * total * (1 / MOVE_SCALE);
    const auto jump_at = [&](int place) { return w.jumps()[swizzled(place)]; };
    team_scan(w.n - 1, jump_at, [&](int place, int, int shift) {
        const int city = sets.order[place];
        w.pi()[city] += length * (sign(city) * shift);
    });
    team_sync();  // the penalties have moved
    return momentum_norm;
}

__device__ inline float move_clusters(const Work& w, float size) {
    const Sets sets = w.clusters();
    return move_sets(w, sets, size, PlusSigns(), [&](int k, float, float) { return sets.step_scales[k]; });
}

// Move the subtrees with one sign pattern, damped by `signal_share`. With alternating signs, no
// edge counts as longer than the unit.
__device__ inline void move_subtrees(const Work& w, int pattern, float size) {
    const Sets sets = w.subtrees(pattern);
    const float largest_scale = pattern ? SET_WEIGHT * w.facts().unit : infinity();
    move_sets(w, sets, size, SignPattern{w, pattern == 1}, [&](int k, float subgradient, float momentum) {
        sets.squares[k] += SQUARE_RATE * (lesser(subgradient * subgradient, LARGEST_SQUARE) - sets.squares[k]);
        return lesser(sets.step_scales[k], largest_scale) * signal_share(momentum, sets.squares[k]);
    });
}

// Start each set's momentum from the sum of its cities' momenta, and add up the step scales.
template <class Sign> __device__ inline void start_sets(const Work& w, const Sets& sets, Sign sign) {
    prefix_sums(w, sets, [&](int city) { return int(sign(city) * w.momentum()[city] * MOMENTUM_SCALE); });
    float step_scales = 0;
    FOR_ALL(k, 0, w.n - 2) {
        const int sum = w.sums()[sets.stops[k]] - w.sums()[sets.starts[k]];
        sets.momenta[k] = clipped(sum * (1 / MOMENTUM_SCALE), FIRST_MOMENTUM_LIMIT);
        if (sets.squares) sets.squares[k] = 0;
        step_scales += sets.step_scales[k];
    }
    step_scales = team_sum(step_scales);
    if (team_rank() == 0) *sets.total_scale = step_scales;
}

// Find the clusters and their step scales from Prim's tree. Cluster k forms at heights[k], and
// extends to the next larger height on either side. It merges at the lesser of those two, and its
// moat is the difference. An equal height stops it on the right only, so a cluster that forms by
// several tied merges has its moat just once. The cluster of all cities does not move.
__device__ inline void find_clusters(const Work& w, float weight, float widest_moat) {
    const Sets sets = w.clusters();
    const float* heights = w.heights();
    const int count = w.n - 2;
    FOR_ALL(place, 0, w.n - 1) sets.order[place] = w.order()[place];
    FOR_ALL(k, 0, count) {
        int left = k - 1, right = k + 1;
        ROLLED while (left >= 0 && heights[left] <= heights[k]) --left;
        ROLLED while (right < count && heights[right] < heights[k]) ++right;
        const float merged = lesser(left >= 0 ? heights[left] : infinity(), right < count ? heights[right] : infinity());
        sets.starts[k] = swizzled(left + 1);
        sets.stops[k] = swizzled(right + 1);
        sets.step_scales[k] = merged < infinity() ? cluster_step_scale(merged - heights[k], weight, w.facts().unit, widest_moat) : 0.0f;
    }
    team_sync();  // the clusters are laid out
}

// Lay out a depth-first order of Prim's tree, in which every subtree is an interval, and set the
// alternating signs. Set k hangs from the edge of heights[k]. One thread does this in two passes,
// which rely on parents coming before their children in Prim's order.
__device__ inline void lay_out_subtrees(const Work& w, const Sets& sets, City* sizes, City* next_place) {
    ROLLED for (int place = w.n - 2; place > 0; --place) sizes[w.parent()[w.order()[place]]] += sizes[w.order()[place]];
    sets.order[0] = 1;
    w.signs()[1] = 1;
    ROLLED for (int k = 0; k < w.n - 2; ++k) {
        const int city = w.order()[k + 1], parent = w.parent()[city], start = next_place[parent];
        sets.order[start] = city;
        sets.starts[k] = swizzled(start);
        sets.stops[k] = swizzled(start + sizes[city]);
        next_place[parent] = start + sizes[city];
        next_place[city] = start + 1;
        w.signs()[city] = -w.signs()[parent];
    }
}

// Find the subtrees and their step scales from Prim's tree.
__device__ inline void find_subtrees(const Work& w) {
    const Sets sets = w.subtrees(0);
    City* const sizes = w.hot<City>(FIRST_SCRATCH);
    City* const next_place = w.hot<City>(SECOND_SCRATCH);  // for a city's next subtree
    FOR_ALL(city, 1, w.n) {
        sizes[city] = 1;
        next_place[city] = 1;
    }
    FOR_ALL(k, 0, w.n - 2) sets.step_scales[k] = SET_WEIGHT * greater(w.heights()[k] - w.facts().base, 0.0f);
    team_sync();  // the sizes are ready
    if (team_rank() == 0) lay_out_subtrees(w, sets, sizes, next_place);
}
