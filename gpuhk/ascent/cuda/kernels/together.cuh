// What a team computes together. Every thread must call these, and every thread gets the result.

#include "team.cuh"

// Over any number of items.
#define FOR_ALL(i, first, stop) ROLLED for (int i = (first) + team_rank(); i < (stop); i += team_size())

template <class T> __device__ inline T team_sum(T own) {
    return team_reduce(own, T(0), [](T x) { return warp_sum(x); });
}
template <class T> __device__ inline T team_max(T own) {
    return -team_reduce(-own, T(infinity()), [](T x) { return warp_min(x); });
}
template <class Real> __device__ inline Pick<Real> team_min(Pick<Real> own) {
    return team_reduce(own, Pick<Real>(), [](Pick<Real> x) { return warp_min(x); });
}

// Hand each place the sum of the values up to it, modulo 2^32. The caller synchronises.
template <class Value, class Take> __device__ inline void team_scan(int count, Value value, Take take) {
    unsigned sum = 0;
    FOR_OWN_RUN(place, count) sum += value(place);
    sum = team_sum_before(sum);
    FOR_OWN_RUN(place, count) {
        sum += value(place);
        take(place, int(sum));
    }
}

// The value of a given rank, from 0, by bisection on its bits.
__device__ inline float team_select(const float* values, int count, int rank) {
    unsigned found = 0;
    ROLLED for (unsigned bit = 1u << 31; bit; bit /= 2) {
        int below = 0;
        FOR_EACH(k, 0, count) below += ordered(values[k]) < (found | bit);
        if (team_sum(below) <= rank) found |= bit;
    }
    return unordered(found);
}
