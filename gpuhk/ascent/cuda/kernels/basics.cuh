// Small helpers, and reductions over a warp. All lanes must call a reduction, and all get its
// result.

typedef unsigned long long u64;
typedef unsigned short City;

constexpr unsigned ALL_LANES = 0xffffffffu;

extern __shared__ u64 shared_words[];

// Every loop says whether it is unrolled, so that `tests/cuda/counting.py` can count its machine
// instructions.
#define ROLLED _Pragma("unroll 1")
#ifndef UNROLLED
#define UNROLLED(k, count) _Pragma("unroll") for (int k = 0; k < (count); ++k)
#endif

template <class T> __device__ inline T lesser(T a, T b) { return b < a ? b : a; }
template <class T> __device__ inline T greater(T a, T b) { return a < b ? b : a; }
__device__ inline float lesser(float a, float b) { return fminf(a, b); }
__device__ inline float greater(float a, float b) { return fmaxf(a, b); }
template <class T> __device__ inline T clipped(T value, T most) { return greater(lesser(value, most), -most); }
__device__ inline float infinity() { return __int_as_float(0x7f800000); }

__device__ inline unsigned thread_in_block() {
    unsigned thread = threadIdx.x;
    // Hide the value from the compiler, which would keep the addresses of all phases, and spill.
    if (IN_SHARED) asm volatile("" : "+r"(thread));
    return thread;
}

__device__ inline int lane() { return thread_in_block() % WARP; }

// Map floats to unsigned integers that sort in the same order, and back.
__device__ inline unsigned ordered(float x) {
    const unsigned bits = __float_as_uint(x);
    return bits ^ (int(bits) >> 31 | 0x80000000u);
}
__device__ inline float unordered(unsigned key) { return __uint_as_float(key ^ (int(~key) >> 31 | 0x80000000u)); }
__device__ inline u64 ordered(double x) {
    const long long bits = __double_as_longlong(x);
    return bits ^ (bits >> 63 | 1ULL << 63);
}
__device__ inline double unordered(u64 key) { return __longlong_as_double(key ^ ((long long)~key >> 63 | 1ULL << 63)); }

// Reduce over the warp in a fixed order, so that sums of floats are the same on every run.
template <class T, class Combine> __device__ inline T by_shuffles(T value, Combine combine) {
    UNROLLED(level, 5) value = combine(value, __shfl_xor_sync(ALL_LANES, value, 1 << level));
    return value;
}

__device__ inline float warp_sum(float value) {
    return by_shuffles(value, [](float a, float b) { return a + b; });
}

#if __CUDA_ARCH__ >= 800
__device__ inline int warp_sum(int value) { return __reduce_add_sync(ALL_LANES, value); }
__device__ inline unsigned warp_min(unsigned value) { return __reduce_min_sync(ALL_LANES, value); }
#else
__device__ inline int warp_sum(int value) {
    return by_shuffles(value, [](int a, int b) { return a + b; });
}
__device__ inline unsigned warp_min(unsigned value) {
    return by_shuffles(value, [](unsigned a, unsigned b) { return lesser(a, b); });
}
#endif

__device__ inline u64 warp_min(u64 value) {
    const unsigned high = warp_min(unsigned(value >> 32));
    return u64(high) << 32 | warp_min(value >> 32 == high ? unsigned(value) : ~0u);
}
__device__ inline float warp_min(float value) { return unordered(warp_min(ordered(value))); }
__device__ inline double warp_min(double value) { return unordered(warp_min(ordered(value))); }

// A running argmin: the least weight offered, and its city. Ties go to the smaller city.
template <class Real> struct Pick {
    Real weight = infinity();
    unsigned city = 1;

    __device__ void offer(Real offered, int by) {
        city = offered < weight ? by : city;
        weight = lesser(weight, offered);
    }
};

template <class Real> __device__ inline Pick<Real> warp_min(Pick<Real> pick) {
    const auto own = ordered(pick.weight), least = warp_min(own);
    return {unordered(least), warp_min(own == least ? pick.city : ~0u)};
}

// Return the inclusive prefix sum: the sum over this lane and those below it.
__device__ inline unsigned warp_running_sum(unsigned value) {
    UNROLLED(level, 5) {
        const unsigned below = __shfl_up_sync(ALL_LANES, value, 1 << level);
        if (lane() >= 1 << level) value += below;
    }
    return value;
}
