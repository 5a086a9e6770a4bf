// Reductions and scans over a thread block, whose size is a multiple of the warp's.
//
// Every thread must call them, and every thread gets the result. They combine values in a fixed
// order, so floats come out the same however the threads are scheduled. Each holds a barrier
// after it has read its arguments, and leaves `partials` free for the next.

typedef unsigned long long u64;
typedef unsigned short City;

constexpr int WARP = 32;
constexpr unsigned ALL_LANES = 0xffffffffu;
constexpr int PARTIAL_WORDS = 2 * WARP;

extern __shared__ u64 shared_words[];  // `partials`, then on the shared path the work space

#define FOR_EACH(i, first, stop) for (int i = (first) + threadIdx.x; i < (stop); i += blockDim.x)

template <class T> __device__ inline T lesser(T a, T b) { return b < a ? b : a; }
template <class T> __device__ inline T greater(T a, T b) { return a < b ? b : a; }
__device__ inline float infinity() { return __int_as_float(0x7f800000); }

// Floats as unsigned integers of the same order, and back.
__device__ inline unsigned ordered(float x) {
    const unsigned bits = __float_as_uint(x);
    return bits & 0x80000000u ? ~bits : bits | 0x80000000u;
}
__device__ inline float unordered(unsigned key) {
    return __uint_as_float(key & 0x80000000u ? key & 0x7fffffffu : ~key);
}

// A weight and the city that it belongs to. Ties go to the smaller city.
template <class Real> struct Pick {
    Real weight;
    int city;
    __device__ bool operator<(const Pick& other) const {
        return weight < other.weight || (weight == other.weight && city < other.city);
    }
};

template <class T> __device__ inline T from_lane_xor(T value, int bit) {
    return __shfl_xor_sync(ALL_LANES, value, bit);
}
template <class Real> __device__ inline Pick<Real> from_lane_xor(Pick<Real> pick, int bit) {
    return {from_lane_xor(pick.weight, bit), from_lane_xor(pick.city, bit)};
}

template <class T, class Combine> __device__ inline T block_reduce(T value, Combine combine) {
    T* partials = reinterpret_cast<T*>(shared_words);
    for (int bit = WARP / 2; bit; bit /= 2) value = combine(value, from_lane_xor(value, bit));
    if (threadIdx.x % WARP == 0) partials[threadIdx.x / WARP] = value;
    __syncthreads();
    value = partials[0];
#pragma unroll 1
    for (unsigned warp = 1; warp < blockDim.x / WARP; ++warp) value = combine(value, partials[warp]);
    __syncthreads();
    return value;
}

template <class T> __device__ inline T block_sum(T value) {
    return block_reduce(value, [](T a, T b) { return a + b; });
}
template <class T> __device__ inline T block_min(T value) {
    return block_reduce(value, [](T a, T b) { return lesser(a, b); });
}
template <class T> __device__ inline T block_max(T value) {
    return block_reduce(value, [](T a, T b) { return greater(a, b); });
}

// Replace values by their running sums, modulo 2^64. Writes to them before the call are seen.
__device__ inline void block_scan(u64* values, int count) {
    const int share = (count + blockDim.x - 1) / blockDim.x, lane = threadIdx.x % WARP;
    const int first = threadIdx.x * share, stop = lesser(first + share, count);
    __syncthreads();
    u64 own = 0;
#pragma unroll 1
    for (int k = first; k < stop; ++k) own += values[k];
    u64 running = own;
    for (int distance = 1; distance < WARP; distance *= 2) {
        const u64 earlier = __shfl_up_sync(ALL_LANES, running, distance);
        if (lane >= distance) running += earlier;
    }
    if (lane == WARP - 1) shared_words[threadIdx.x / WARP] = running;
    __syncthreads();  // the warps' totals are written
    running -= own;
#pragma unroll 1
    for (unsigned warp = 0; warp < threadIdx.x / WARP; ++warp) running += shared_words[warp];
#pragma unroll 1
    for (int k = first; k < stop; ++k) values[k] = running += values[k];
    __syncthreads();
}

// The value of a given rank, from 0, by bisection on its bits.
__device__ inline float block_select(const float* values, int count, int rank) {
    unsigned found = 0;
    for (unsigned bit = 1u << 31; bit; bit /= 2) {
        int below = 0;
        FOR_EACH(k, 0, count) below += ordered(values[k]) < (found | bit);
        if (block_sum(below) <= rank) found |= bit;
    }
    return unordered(found);
}
