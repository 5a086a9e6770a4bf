// The primitives of a team that is one warp. The warps of a block work on different instances, and
// never wait for each other. `block/team.cuh` has the same interface.

#include "basics.cuh"

__device__ inline int team_rank() { return lane(); }
__device__ inline int team_size() { return WARP; }
__device__ inline int team_in_block() { return thread_in_block() / WARP; }
__device__ inline int team_number() { return blockIdx.x * WARPS_PER_BLOCK + team_in_block(); }
__device__ inline int team_shared_offset(int bytes) { return team_in_block() * bytes; }
__device__ inline void team_sync() { __syncwarp(); }

// These three also synchronise the team, which a vote or a shuffle alone does not.
__device__ inline bool team_any(bool own) {
    team_sync();
    return __any_sync(ALL_LANES, own);
}

template <class T, class Reduce> __device__ inline T team_reduce(T own, T, Reduce over_warp) {
    team_sync();
    return over_warp(own);
}

template <class T, class Reduce>
__device__ inline T team_reduce_in_round(int, T own, T none, Reduce over_warp) {
    return team_reduce(own, none, over_warp);
}

// Return the exclusive prefix sum: the sum over the threads before this one.
__device__ inline unsigned team_sum_before(unsigned own) { return warp_running_sum(own) - own; }
