// What CUDA gives a kernel, for g++. It is included before the kernel's own source.

#include <math.h>

#include "runtime.hpp"

#define __device__
#define __global__
#define __shared__
#define __grid_constant__
#define __launch_bounds__(...)

#define threadIdx (emulator::Index{emulator::thread_index()})
#define blockIdx (emulator::Index{emulator::block_index()})
#define blockDim (emulator::Index{emulator::block_size()})

// The hooks must see the kernel's own accesses and branches, and none of these helpers'.
#define UNSEEN [[gnu::no_sanitize_thread, gnu::no_sanitize_coverage]]
#define HELPER UNSEEN inline

namespace emulator {

template <class To, class From> HELPER To bits(From value) {
    static_assert(sizeof(To) == sizeof(From));
    return __builtin_bit_cast(To, value);
}

template <class T> HELPER T across(Meeting kind, int site, unsigned mask, T value, int by = 0) {
    return bits<T>(meet(kind, site, mask, bits<unsigned>(value), by));
}

}  // namespace emulator

#define MEET(kind, ...) emulator::across(emulator::kind, __COUNTER__, __VA_ARGS__)
#define __syncthreads() void(MEET(BARRIER, ~0u, 0))
#define __syncthreads_or(x) MEET(BARRIER, ~0u, int(bool(x)))
#define __syncwarp() void(MEET(SYNC_WARP, ~0u, 0))
#define __ballot_sync(mask, x) MEET(BALLOT, mask, unsigned(bool(x)))
#define __any_sync(mask, x) (__ballot_sync(mask, x) != 0)
#define __shfl_xor_sync(mask, x, bit) MEET(SHUFFLE_XOR, mask, x, bit)
#define __shfl_up_sync(mask, x, by) MEET(SHUFFLE_UP, mask, x, by)
#if __CUDA_ARCH__ >= 800
#define __reduce_add_sync(mask, x) MEET(SUM, mask, int(x))
#define __reduce_min_sync(mask, x) MEET(MINIMUM, mask, unsigned(x))
#endif

#ifdef COUNTING
#define UNROLLED(k, count) for (int k = emulator::unroll(count); emulator::goes_on(k, count); ++k)
#endif

HELPER void atomicAdd(int* at, int value) {
    emulator::touch_atomically(at, sizeof(int));
    *at = unsigned(*at) + unsigned(value);
}
template <class T> HELPER void atomicMin(T* at, T value) {
    emulator::touch_atomically(at, sizeof(T));
    if (value < *at) *at = value;
}

HELPER int __popc(unsigned x) { return __builtin_popcount(x); }
HELPER int __ffs(unsigned x) { return __builtin_ffs(x); }
HELPER float __fdividef(float a, float b) { return a / b; }
HELPER float __fmaf_rn(float a, float b, float c) { return double(a) * b + c; }
HELPER float __fsqrt_rn(float x) { return __builtin_sqrtf(x); }
HELPER float __int_as_float(int x) { return emulator::bits<float>(x); }
HELPER float __uint_as_float(unsigned x) { return emulator::bits<float>(x); }
HELPER unsigned __float_as_uint(float x) { return emulator::bits<unsigned>(x); }
HELPER long long __double_as_longlong(double x) { return emulator::bits<long long>(x); }
HELPER double __longlong_as_double(long long x) { return emulator::bits<double>(x); }

// The library's would be calls.
#define fminf(a, b) ((a) < (b) || (b) != (b) ? (a) : (b))
#define fmaxf(a, b) ((a) > (b) || (b) != (b) ? (a) : (b))

// A kernel takes one struct, of which each thread gets a copy on its stack.
#define EXPORT_KERNEL(name, Parameter)                                    \
    extern "C" UNSEEN int parameter_bytes() { return sizeof(Parameter); } \
    extern "C" UNSEEN void run_kernel(const void* parameter) { name(*static_cast<const Parameter*>(parameter)); }
