// The primitives of a team that is one thread block, whose size is a multiple of the warp's.
// `warp/team.cuh` has the same interface.

#include "basics.cuh"

constexpr int MOST_WARPS = VARIANT_THREADS / WARP;

__device__ inline int team_rank() { return thread_in_block(); }
__device__ inline int team_size() { return IN_SHARED ? VARIANT_THREADS : blockDim.x; }
__device__ inline int team_number() { return blockIdx.x; }
__device__ inline int team_shared_offset(int) { return PARTIAL_BYTES; }
__device__ inline void team_sync() { __syncthreads(); }

// Exchange partial results through one of two buffers at the start of shared memory. In every warp,
// lane k gets what the last lane of warp k holds, or `none` if there is no such warp. The buffer is
// free again after the next barrier.
template <class T> __device__ inline T through_buffer(int buffer, T own, T none) {
    static_assert(2 * sizeof(T) * MOST_WARPS <= PARTIAL_BYTES);
    T* const partials = reinterpret_cast<T*>(shared_words) + buffer * MOST_WARPS;
    const int warp = threadIdx.x / WARP, k = threadIdx.x % WARP;
    if (k == WARP - 1) partials[warp] = own;
    team_sync();  // the partials are written
    return WARP * k < team_size() ? partials[k] : none;
}

template <class T> __device__ inline T from_each_warp(T own, T none) {
    const T theirs = through_buffer(0, own, none);
    team_sync();  // the buffer is free for the next call
    return theirs;
}

// These three also synchronise the team.
__device__ inline bool team_any(bool own) { return __syncthreads_or(own); }

template <class T, class Reduce> __device__ inline T team_reduce(T own, T none, Reduce over_warp) {
    return over_warp(from_each_warp(over_warp(own), none));
}

// This one is for a loop with one reduction per round. It saves a barrier, as the rounds take the
// buffers in turn. The team must synchronise after the loop.
template <class T, class Reduce>
__device__ inline T team_reduce_in_round(int round, T own, T none, Reduce over_warp) {
    return over_warp(through_buffer(round & 1, over_warp(own), none));
}

// Return the exclusive prefix sum: the sum over the threads before this one.
__device__ inline unsigned team_sum_before(unsigned own) {
    const unsigned running = warp_running_sum(own), total = from_each_warp(running, 0u);
    return running - own + warp_sum(lane() < threadIdx.x / WARP ? int(total) : 0);
}
