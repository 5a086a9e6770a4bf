// The team of threads that works on one instance: here a warp. Warps of a block never meet.

#include "basics.cuh"

constexpr int PER_LANE = VARIANT_CITIES / WARP;

__device__ inline int team_rank() { return lane(); }
__device__ inline int team_size() { return WARP; }
__device__ inline int team_number() { return blockIdx.x * WARPS_A_BLOCK + threadIdx.x / WARP; }
__device__ inline int team_shared_offset(int bytes) { return threadIdx.x / WARP * bytes; }
__device__ inline void team_sync() { __syncwarp(); }

// Over the cities, less two at most: dealt out in turn, or in runs of neighbours. An instance has
// more cities than the next smaller variant takes, so early turns need no test.
#define FOR_EACH(i, first, stop) \
    UNROLLED(turn, PER_LANE) if (const int i = (first) + lane() + WARP * turn; turn < PER_LANE - 2 || i < (stop))
#define FOR_OWN_RUN(i, stop) \
    UNROLLED(turn, PER_LANE) if (const int i = lane() * PER_LANE + turn; i < (stop))

// These two also synchronise the team, which a vote or a shuffle alone does not.
__device__ inline bool team_any(bool own) {
    team_sync();
    return __any_sync(ALL_LANES, own);
}

template <class T, class Reduce> __device__ inline T team_reduce(T own, T, Reduce over_warp) {
    team_sync();
    return over_warp(own);
}

// The sum over the threads before this one.
__device__ inline unsigned team_sum_before(unsigned own) { return warp_running_sum(own) - own; }
