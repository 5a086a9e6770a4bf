// How cities move, by the rule that `schedule.py` defines.

#include "sets.cuh"

// Return this thread's share of their unrest.
__device__ inline float move_cities(const Work& w, float size, float unit_stride) {
    float unrest = 0;
    FOR_EACH(city, 1, w.n) {
        const float excess = lesser(float(w.excess()[city]), LARGEST_CITY_EXCESS);
        const float average = w.average()[city] += CITY_GAIN * (excess - w.average()[city]);
        const float stride = unit_stride + LOCAL_STRIDE * w.second()[city];
        w.pi()[city] += size * stride * (average + CITY_FRESHNESS * excess);
        unrest += stride * average * average;
    }
    return unrest;
}

// The drift since the anchor, which then moves up.
__device__ inline float take_drift(const Work& w) {
    float change = 0, drift = 0;
    FOR_ALL(city, 1, w.n) change += w.pi()[city] - w.anchor()[city];
    const float mean_change = __fdividef(team_sum(change), w.n - 1);
    FOR_ALL(city, 1, w.n) {
        drift += w.average()[city] * (w.pi()[city] - w.anchor()[city] - mean_change);
        w.anchor()[city] = w.pi()[city];
    }
    return fabs(team_sum(drift));
}

// Each thread copies its own cities.
__device__ inline void copy_penalties(const Work& w, const float* from, float* to) {
    FOR_EACH(city, 1, w.n) to[city] = from[city];
}
