// One subgradient step, by the rule that `schedule.py` defines.
//
// Sums over clusters are in fixed point, so that atomics may add them in any order.

#include "boruvka.cuh"
#include "prim.cuh"

constexpr float DIRECTION_SCALE = 1 << 20;
constexpr float MOVE_SCALE = 1LL << 44;  // of a widest moat; 65,535 nested moves still fit

// Set the excess of the candidates' minimum 1-tree, and return its value.
__device__ inline float measure(const Work& w, bool& is_tour) {
    float value = span(w);
    const auto weight = [&](int city) { return w.spokes()[city] + w.pi()[city]; };
    const int first = hub_edge<float>(w, 0, weight).city;
    const int second = hub_edge<float>(w, first, weight).city;
    bool uneven = false;
    FOR_EACH(city, 1, w.n) {
        if (city == first || city == second) w.excess()[city] += 1, value += w.spokes()[city];
        value += w.pi()[city] * w.excess()[city];
        uneven |= w.excess()[city] != 0;
    }
    is_tour = !__syncthreads_or(uneven);
    return block_sum(value);
}

// Move each city by its own direction, and lay the directions out along the row.
__device__ inline void move_cities(const Work& w, float size, float stride) {
    FOR_EACH(place, 0, w.n - 1) {
        const int city = w.row()[place];
        const float excess = w.excess()[city];
        const float average = MOMENTUM * w.average()[city] + (1 - MOMENTUM) * excess;
        const float direction = (1 - FRESHNESS) * average + FRESHNESS * excess;
        w.average()[city] = average;
        w.pi()[city] += size * (stride + LOCAL_STRIDE * w.second()[city]) * direction;
        w.sums()[place + 1] = (long long)(direction * DIRECTION_SCALE);
        w.jumps()[place] = 0;
    }
    if (threadIdx.x == 0) w.sums()[0] = 0;
}

// Clusters are intervals: running sums give their directions, and spread their moves.
__device__ inline void move_clusters(const Work& w, float size, float widest_moat) {
    block_scan(w.sums(), w.n);
    FOR_EACH(k, 0, w.n - 2) {
        const int start = w.starts()[k], stop = w.stops()[k];
        const float direction = (long long)(w.sums()[stop] - w.sums()[start]) / DIRECTION_SCALE;
        const float capped = greater(lesser(direction, CLUSTER_DIRECTION_CAP), -CLUSTER_DIRECTION_CAP);
        const long long shift = w.pulls()[k] * capped * MOVE_SCALE;
        atomicAdd(&w.jumps()[start], u64(shift));
        if (stop < w.n - 1) atomicAdd(&w.jumps()[stop], u64(-shift));
    }
    block_scan(w.jumps(), w.n - 1);
    FOR_EACH(place, 0, w.n - 1)
        w.pi()[w.row()[place]] += size * widest_moat * ((long long)w.jumps()[place] / MOVE_SCALE);
    __syncthreads();
}

__device__ inline void copy_penalties(const Work& w, const float* from, float* to) {
    FOR_EACH(city, 1, w.n) to[city] = from[city];
    __syncthreads();
}
