// Collective operations of a *team*, the warp or thread block that works on one instance:
// reductions and selection. All of its threads must call them. They are built on the primitives in
// `warp/team.cuh` or `block/team.cuh`.

// Share a loop among the team's threads. Unlike FOR_EACH, it takes any number of items.
#define FOR_ALL(i, first, stop) \
    ROLLED for (int i = (first) + team_rank(); i < (stop); i += team_size())

#include "loops.cuh"

// Every thread gets the result of these reductions.
template <class T> __device__ inline T team_sum(T own) {
    return team_reduce(own, T(0), [](T x) { return warp_sum(x); });
}
template <class T> __device__ inline T team_max(T own) {
    return -team_reduce(-own, T(infinity()), [](T x) { return warp_min(x); });
}
template <class Real> __device__ inline Pick<Real> team_min(Pick<Real> own) {
    return team_reduce(own, Pick<Real>(), [](Pick<Real> x) { return warp_min(x); });
}
template <class Real> __device__ inline Pick<Real> team_min_in_round(int round, Pick<Real> own) {
    return team_reduce_in_round(round, own, Pick<Real>(), [](Pick<Real> x) { return warp_min(x); });
}

// Return to every thread the value of a given rank, where the smallest has rank 0. Its bits are
// found one by one, by counting the values below a threshold.
__device__ inline float team_select(const float* values, int count, int rank) {
    unsigned found = 0;
    ROLLED for (unsigned bit = 1u << 31; bit; bit /= 2) {
        int below = 0;
        FOR_EACH(k, 0, count) below += ordered(values[k]) < (found | bit);
        if (team_sum(below) <= rank) found |= bit;
    }
    return unordered(found);
}
