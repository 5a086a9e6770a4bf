// Sets of cities that move together: single-linkage clusters, and the first tree's branches.
//
// Running sums along a row give each set's excess, and spread its move. They are in fixed point,
// so that atomics may add them in any order.

#include "course.cuh"
#include "work.cuh"

constexpr float SUM_SCALE = 1 << 20;
constexpr float MOVE_SCALE = 1LL << 44;  // of a widest moat; 65,535 nested moves still fit

template <class Value> __device__ inline void sum_along_row(const Work& w, int family, Value value) {
    FOR_EACH(place, 0, w.n - 1) {
        const int city = w.row(family)[place];
        w.sums()[place + 1] = (long long)(w.sign(family, city) * value(city) * SUM_SCALE);
        w.jumps()[place] = 0;
    }
    if (threadIdx.x == 0) w.sums()[0] = 0;
    block_scan(w.sums(), w.n);
}

__device__ inline float sum_within(const Work& w, int family, int set) {
    return (long long)(w.sums()[w.stops(family)[set]] - w.sums()[w.starts(family)[set]]) * (1 / SUM_SCALE);
}

// Add the sets' moves to the penalties. Return this thread's share of their unrest.
__device__ inline float move_sets(const Work& w, int family, float size, float widest_moat) {
    sum_along_row(w, family, [&](int city) { return w.excess()[city]; });
    float unrest = 0;
    FOR_EACH(k, 0, w.n - 2) {
        const float unclipped = sum_within(w, family, k), excess = clipped(unclipped, LARGEST_SET_EXCESS);
        const float average = w.averages(family)[k] += SET_GAIN * (excess - w.averages(family)[k]);
        float pull = w.pulls(family)[k];
        if (family == MIRRORED) pull = lesser(pull, __fdividef(BRANCH_WEIGHT * w.lengths().unit, widest_moat));
        if (family != CLUSTERS) {
            float& square = w.squares(family)[k];
            square += SQUARE_GAIN * (lesser(unclipped * unclipped, LARGEST_SQUARE) - square);
            pull *= earned_share(average, square);
        }
        const long long shift = pull * (average + SET_FRESHNESS * excess) * MOVE_SCALE;
        atomicAdd(&w.jumps()[w.starts(family)[k]], u64(shift));
        if (w.stops(family)[k] < w.n - 1) atomicAdd(&w.jumps()[w.stops(family)[k]], u64(-shift));
        unrest += pull * average * average;
    }
    block_scan(w.jumps(), w.n - 1);
    FOR_EACH(place, 0, w.n - 1) {
        const int city = w.row(family)[place];
        w.pi()[city] += w.sign(family, city) * size * widest_moat * ((long long)w.jumps()[place] * (1 / MOVE_SCALE));
    }
    __syncthreads();
    return widest_moat * unrest;
}

__device__ inline void inherit_averages(const Work& w, int family) {
    sum_along_row(w, family, [&](int city) { return w.average()[city]; });
    FOR_EACH(k, 0, w.n - 2) w.averages(family)[k] = clipped(sum_within(w, family, k), LARGEST_INHERITANCE);
    __syncthreads();
}

// Each gap in Prim's order closes a cluster, which reaches to the next larger gap on either side.
__device__ inline void find_clusters(const Work& w, float weight, float unit, float widest_moat) {
    const float* gaps = w.gaps();
    const int count = w.n - 2;
    FOR_EACH(place, 0, w.n - 1) w.row(CLUSTERS)[place] = w.row()[place];
    FOR_EACH(k, 0, count) {
        int left = k - 1, right = k + 1;
        while (left >= 0 && gaps[left] <= gaps[k]) --left;
        while (right < count && gaps[right] < gaps[k]) ++right;
        const float merged = lesser(left >= 0 ? gaps[left] : infinity(), right < count ? gaps[right] : infinity());
        const bool has_moat = merged < infinity() && widest_moat > 0;
        w.starts(CLUSTERS)[k] = left + 1;
        w.stops(CLUSTERS)[k] = right + 1;
        w.pulls(CLUSTERS)[k] = has_moat ? cluster_pull(merged - gaps[k], weight, unit, widest_moat) / widest_moat : 0.0f;
    }
}

// The subtrees of Prim's tree are intervals of a depth-first order, which one thread lays out.
__device__ inline void find_branches(const Work& w, float base, float widest_moat) {
    City* const sizes = w.component();
    City* const next_place = w.joined();  // for a city's children
    FOR_EACH(city, 1, w.n) sizes[city] = next_place[city] = 1;
    FOR_EACH(k, 0, w.n - 2) {
        w.pulls(BRANCHES)[k] = widest_moat > 0 ? BRANCH_WEIGHT * greater(w.gaps()[k] - base, 0.0f) / widest_moat : 0.0f;
        w.squares(BRANCHES)[k] = w.squares(MIRRORED)[k] = 0;
    }
    __syncthreads();
    if (threadIdx.x == 0) {
#pragma unroll 1
        for (int place = w.n - 2; place > 0; --place) sizes[w.parent()[w.row()[place]]] += sizes[w.row()[place]];
        w.row(BRANCHES)[0] = 1;
        w.signs()[1] = 1;
#pragma unroll 1
        for (int k = 0; k < w.n - 2; ++k) {
            const int city = w.row()[k + 1], start = next_place[w.parent()[city]];
            w.row(BRANCHES)[start] = city;
            w.starts(BRANCHES)[k] = start;
            w.stops(BRANCHES)[k] = next_place[w.parent()[city]] = start + sizes[city];
            next_place[city] = start + 1;
            w.signs()[city] = -w.signs()[w.parent()[city]];
        }
    }
    __syncthreads();
}
