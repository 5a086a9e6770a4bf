// Runs a kernel's blocks on the CPU, one after the other. Each thread is a fibre.
//
// A thread runs alone until it meets the others of its warp, and a warp until a barrier, so they
// drift as far apart as a device would allow. It is an error if they do not all meet at the same
// place, or if a block runs out of fuel. Shared memory starts as garbage.

#include <ucontext.h>

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <random>

#include "runtime.hpp"

constexpr size_t SHARED_CAPACITY = 256 << 10, STACK_BYTES = 64 << 10;
alignas(16) unsigned long long shared_words[SHARED_CAPACITY / 8];

namespace emulator {

enum Order { FORWARD, REVERSED, SHUFFLED };

struct Launch {
    const void* parameter;
    const uintptr_t* allocations;  // pairs of a start and an end
    int64_t allocation_count, blocks, threads, shared_bytes, order, counts_trips;
    int64_t fuel;  // basic blocks that a block of threads may run
};

struct Fibre {
    void* resume[5];
    const void* outermost_frame;
    Meeting waiting;
    int site, by;
    unsigned offered, received;
};

static Launch launch;
static Fibre fibres[1024];
static char stacks[1024][STACK_BYTES];
static void* scheduler[5];
static unsigned thread, block;
static int64_t fuel = 100;  // for the code that runs when the library is loaded
static const char* error;
static std::mt19937 dice;

unsigned thread_index() { return thread; }
unsigned block_index() { return block; }
unsigned block_size() { return launch.threads; }
bool is_counting() { return launch.counts_trips; }
const void* outermost_frame() { return fibres[thread].outermost_frame; }

static bool lies_in(const void* address, int bytes, uintptr_t start, uintptr_t end) {
    return start <= uintptr_t(address) && uintptr_t(address) + bytes <= end;
}
bool is_private(const void* at) { return lies_in(at, 1, uintptr_t(stacks[thread]), uintptr_t(stacks[thread] + STACK_BYTES)); }
bool is_shared(const void* at, int bytes) {
    return lies_in(at, bytes, uintptr_t(shared_words), uintptr_t(shared_words) + launch.shared_bytes);
}
bool is_global(const void* at, int bytes) {
    for (int k = 0; k < launch.allocation_count; ++k)
        if (lies_in(at, bytes, launch.allocations[2 * k], launch.allocations[2 * k + 1])) return true;
    return false;
}

// GCC's own setjmp saves three words, where swapcontext would make a system call.
[[gnu::noinline, noreturn]] static void jump(void** to) { __builtin_longjmp(to, 1); }

[[gnu::noipa]] static void switch_to(void** from, void** to) {
    if (!__builtin_setjmp(from)) jump(to);
}

void fail(const char* why) {
    error = why;
    jump(scheduler);
}

unsigned meet(Meeting kind, int site, unsigned mask, unsigned value, int by) {
    if (mask != ~0u) fail("only integral warps are modelled");
    Fibre& self = fibres[thread];
    self.waiting = kind;
    self.site = site;
    self.offered = value;
    self.by = by;
    switch_to(self.resume, scheduler);
    return self.received;
}

static void fibre_main() {
    fibres[thread].outermost_frame = __builtin_frame_address(0);
    run_kernel(launch.parameter);
    fibres[thread].waiting = FINISHED;
    jump(scheduler);
}

[[gnu::noipa]] static void start() {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks[thread];
    context.uc_stack.ss_size = STACK_BYTES;
    makecontext(&context, fibre_main, 0);
    if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

static void run(unsigned next) {
    thread = next;
    if (error || fibres[thread].waiting == FINISHED) return;
    if (fibres[thread].waiting == NOT_STARTED) start();
    else switch_to(scheduler, fibres[thread].resume);
}

static void arrange(unsigned* items, unsigned count) {
    std::iota(items, items + count, 0u);
    if (launch.order == REVERSED) std::reverse(items, items + count);
    if (launch.order == SHUFFLED) std::shuffle(items, items + count, dice);
}

static bool together(const Fibre* first, unsigned count) {
    return std::all_of(first, first + count, [&](const Fibre& other) {
        return other.waiting == first->waiting && (other.waiting == FINISHED || other.site == first->site);
    });
}

static void answer(Fibre* lanes) {
    const Meeting kind = lanes->waiting;
    unsigned all = kind == MINIMUM ? ~0u : 0;
    for (int k = 0; k < 32; ++k)
        all = kind == MINIMUM ? std::min(all, lanes[k].offered) : all + (lanes[k].offered << (kind == BALLOT ? k : 0));
    for (int k = 0; k < 32; ++k) {
        const int source = kind == SHUFFLE_XOR ? k ^ lanes[k].by : k >= lanes[k].by ? k - lanes[k].by : k;
        lanes[k].received = kind == SHUFFLE_XOR || kind == SHUFFLE_UP ? lanes[source].offered : all;
    }
}

static void run_warp(unsigned warp) {
    Fibre* const lanes = fibres + 32 * warp;
    const auto waits_for_warp = [](const Fibre& x) { return x.waiting != BARRIER && x.waiting != FINISHED; };
    for (unsigned turns[32];;) {
        arrange(turns, 32);
        for (unsigned lane : turns) run(32 * warp + lane);
        if (launch.counts_trips) run_in_lockstep(warp);
        if (error || std::none_of(lanes, lanes + 32, waits_for_warp)) return;
        if (!together(lanes, 32)) {
            error = "a warp operation was not reached by all lanes";
            return;
        }
        if (lanes->waiting == SYNC_WARP) note_sync_warp(warp);
        else answer(lanes);
    }
}

static void run_block() {
    Fibre* const end = fibres + launch.threads;
    for (Fibre* x = fibres; x < end; ++x) x->waiting = NOT_STARTED;
    std::generate_n(shared_words, launch.shared_bytes / 8, [] { return uint64_t(dice()) << 32 | dice(); });
    fuel = launch.fuel;
    note_block();
    for (unsigned turns[32]; !error && fibres->waiting != FINISHED;) {
        arrange(turns, launch.threads / 32);
        for (int k = 0; k < launch.threads / 32; ++k) run_warp(turns[k]);
        if (!error && !together(fibres, launch.threads)) error = "a barrier was not reached by all threads";
        const bool any = std::any_of(fibres, end, [](const Fibre& x) { return x.offered != 0; });
        for (Fibre* x = fibres; x < end; ++x) x->received = any;
        note_barrier();
    }
}

// The compiler calls this at the start of each basic block of the kernel.
extern "C" void __sanitizer_cov_trace_pc() {
    if (--fuel < 0) fail("a thread never reached its barrier or its end");
    if (launch.counts_trips) note_code(static_cast<void**>(__builtin_frame_address(0)));
}

extern "C" const char* run_grid(const Launch* wanted) {
    launch = *wanted;
    error = nullptr;
    forget_accesses();
    for (block = 0; block < launch.blocks && !error; ++block) run_block();
    return error;
}

}  // namespace emulator
