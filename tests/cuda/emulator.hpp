// Runs a CUDA kernel's blocks on the CPU, for tests only. Each thread is a fibre.
//
// A warp runs on its own until all its threads wait at a block barrier, so warps drift as far
// apart as a device would allow. Threads that do not all meet at the same barrier or warp
// operation are an error. Shared memory starts as garbage, and ends where the launch said.

#include <math.h>
#include <sanitizer/asan_interface.h>
#include <ucontext.h>

#include <algorithm>
#include <cstring>
#include <functional>
#include <numeric>
#include <random>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#define __device__
#define __global__
#define __shared__
#define __launch_bounds__(...)

constexpr size_t SHARED_CAPACITY = 256 << 10;
alignas(16) unsigned long long shared_words[SHARED_CAPACITY / 8];
static struct { unsigned x; } threadIdx, blockIdx, blockDim;

namespace emulator {

enum Order { FORWARD, REVERSED, SHUFFLED };
enum Waiting { NOT_STARTED, AT_WARP, AT_BARRIER, FINISHED };
constexpr size_t STACK_BYTES = 64 << 10;

struct Fibre {
    void* resume[5];
    Waiting waiting;
    int site;
    unsigned long long offered, received;
    int source_lane;  // of a shuffle; -1 for a vote
};

static Fibre fibres[1024];
static char stacks[1024][STACK_BYTES];
static void* scheduler[5];
static std::function<void()> kernel;
static std::mt19937 dice;

// GCC's own setjmp saves three words, where swapcontext would make a system call.
[[gnu::noinline, gnu::no_sanitize_address]] static void jump(void** to) { __builtin_longjmp(to, 1); }

[[gnu::noipa, gnu::no_sanitize_address]] static void switch_to(void** from, void** to) {
    if (!__builtin_setjmp(from)) jump(to);
}

static unsigned long long wait(Waiting kind, int site, unsigned long long offered, int source_lane) {
    Fibre& self = fibres[threadIdx.x];
    self.waiting = kind, self.site = site, self.offered = offered, self.source_lane = source_lane;
    switch_to(self.resume, scheduler);
    return self.received;
}

[[gnu::no_sanitize_address]] static void fibre_main() {
    kernel();
    fibres[threadIdx.x].waiting = FINISHED;
    jump(scheduler);
}

[[gnu::noipa, gnu::no_sanitize_address]] static void start(unsigned thread) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks[thread], context.uc_stack.ss_size = STACK_BYTES;
    makecontext(&context, fibre_main, 0);
    if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

static void run(unsigned thread) {
    threadIdx.x = thread;
    if (fibres[thread].waiting == NOT_STARTED) start(thread);
    else switch_to(scheduler, fibres[thread].resume);
}

static void arrange(unsigned* items, unsigned count, Order order) {
    std::iota(items, items + count, 0u);
    if (order == REVERSED) std::reverse(items, items + count);
    if (order == SHUFFLED) std::shuffle(items, items + count, dice);
}

static bool together(const Fibre* first, unsigned count) {
    return std::all_of(first, first + count, [&](const Fibre& other) {
        return other.waiting == first->waiting && (other.waiting == FINISHED || other.site == first->site);
    });
}

static const char* run_warp(unsigned warp, Order order) {
    Fibre* const lanes = fibres + 32 * warp;
    for (unsigned turns[32];;) {
        arrange(turns, 32, order);
        for (unsigned lane : turns) run(32 * warp + lane);
        if (std::none_of(lanes, lanes + 32, [](const Fibre& x) { return x.waiting == AT_WARP; })) return nullptr;
        if (!together(lanes, 32)) return "a warp operation was not reached by all lanes";
        unsigned ballot = 0;
        for (unsigned lane = 0; lane < 32; ++lane) ballot |= unsigned(lanes[lane].offered != 0) << lane;
        for (Fibre* x = lanes; x < lanes + 32; ++x)
            x->received = x->source_lane < 0 ? ballot : lanes[x->source_lane].offered;
    }
}

static const char* run_block(Order order) {
    Fibre* const end = fibres + blockDim.x;
    for (Fibre* x = fibres; x < end; ++x) x->waiting = NOT_STARTED;
    for (unsigned turns[32]; fibres->waiting != FINISHED;) {
        arrange(turns, blockDim.x / 32, order);
        for (unsigned k = 0; k < blockDim.x / 32; ++k)
            if (const char* error = run_warp(turns[k], order)) return error;
        if (!together(fibres, blockDim.x)) return "a barrier was not reached by all threads";
        const bool any = std::any_of(fibres, end, [](const Fibre& x) { return x.offered != 0; });
        for (Fibre* x = fibres; x < end; ++x) x->received = any;
    }
    return nullptr;
}

static const char* run_grid(unsigned blocks, unsigned threads, size_t shared_bytes, Order order) {
    char* const memory = reinterpret_cast<char*>(shared_words);
    const size_t guard = std::min<size_t>(4096, SHARED_CAPACITY - shared_bytes);
    blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
        std::generate(memory, memory + shared_bytes + guard, std::ref(dice));
        const std::string beyond(memory + shared_bytes, guard);
        ASAN_POISON_MEMORY_REGION(memory + shared_bytes, SHARED_CAPACITY - shared_bytes);
        const char* error = run_block(order);
        ASAN_UNPOISON_MEMORY_REGION(memory, SHARED_CAPACITY);
        if (error) return error;
        if (beyond.compare(0, guard, memory + shared_bytes, guard)) return "a write beyond the shared memory";
    }
    return nullptr;
}

// A parameter's type as NumPy spells it, after a * for a pointer.
template <class T> std::string type_name() {
    using Value = std::remove_cv_t<std::remove_pointer_t<T>>;
    const char* kind = std::is_floating_point_v<Value> ? "f" : std::is_signed_v<Value> ? "i" : "u";
    return (std::is_pointer_v<T> ? "*" : "") + (kind + std::to_string(sizeof(Value))) + " ";
}

template <class... Parameters> const char* signature(void (*)(Parameters...)) {
    static const std::string text = (type_name<Parameters>() + ...);
    return text.c_str();
}

template <class... Parameters, size_t... K>
void call(void (*function)(Parameters...), void** arguments, std::index_sequence<K...>) {
    function(*static_cast<Parameters*>(arguments[K])...);
}

template <class... Parameters> void bind(void (*function)(Parameters...), void** arguments) {
    kernel = [=] { call(function, arguments, std::index_sequence_for<Parameters...>{}); };
}

template <class To, class From> To bits(From value) {
    To result{};
    std::memcpy(&result, &value, std::min(sizeof(To), sizeof(From)));
    return result;
}

template <class T> T shuffle(int site, unsigned mask, T value, int source_lane) {
    if (mask != 0xffffffffu) __builtin_trap();  // only whole warps are modelled
    return bits<T>(wait(AT_WARP, site, bits<unsigned long long>(value), source_lane));
}

inline int lane() { return threadIdx.x % 32; }
inline int lane_above(int distance) { return lane() >= distance ? lane() - distance : lane(); }

}  // namespace emulator

#define __syncthreads() void(emulator::wait(emulator::AT_BARRIER, __COUNTER__, 0, 0))
#define __syncthreads_or(x) int(emulator::wait(emulator::AT_BARRIER, __COUNTER__, bool(x), 0))
#define __ballot_sync(mask, x) emulator::shuffle(__COUNTER__, mask, unsigned(bool(x)), -1)
#define __any_sync(mask, x) (__ballot_sync(mask, x) != 0)
#define __shfl_xor_sync(mask, x, bit) emulator::shuffle(__COUNTER__, mask, x, emulator::lane() ^ (bit))
#define __shfl_up_sync(mask, x, by) emulator::shuffle(__COUNTER__, mask, x, emulator::lane_above(by))

template <class T> T atomicAdd(T* at, T value) { return std::exchange(*at, *at + value); }
template <class T> T atomicMin(T* at, T value) { return std::exchange(*at, std::min(*at, value)); }

inline float __fdividef(float a, float b) { return a / b; }
inline float __int_as_float(int x) { return emulator::bits<float>(x); }
inline float __uint_as_float(unsigned x) { return emulator::bits<float>(x); }
inline unsigned __float_as_uint(float x) { return emulator::bits<unsigned>(x); }
inline long long __double_as_longlong(double x) { return emulator::bits<long long>(x); }
inline double __longlong_as_double(long long x) { return emulator::bits<double>(x); }

#define EXPORT_KERNEL(name)                                                                       \
    extern "C" const char* signature_of_##name() { return emulator::signature(name); }            \
    extern "C" const char* launch_##name(void** arguments, int blocks, int threads, int shared,   \
                                         int order) {                                             \
        emulator::bind(name, arguments);                                                          \
        return emulator::run_grid(blocks, threads, shared, emulator::Order(order));               \
    }
