// The kernel: the ascent of Held and Karp (1970, 1971) for a stack of instances, from the costs to
// the proved bound. `ascent/reference/rule.py` states the step rule, and `ascent/schedule.py` the
// schedule.
//
// A *team* is the group of threads that works on one instance: a warp for a small instance, and
// otherwise a thread block. It takes its instance through the phases of `phases.cuh` until that is
// done or the launch's budget of work is spent. The next launch goes on from the saved
// InstanceState and workspace.
//
// The steps use float32 and fixed point, but they only propose penalties. The reported value comes
// from a 1-tree of the complete graph in float64 (`proof.cuh`), so it is a valid bound whatever the
// steps did. All atomics are on integers and all reductions have a fixed order, so results do not
// depend on the order in which threads run.
//
// `source.py` joins these files into one text per variant of the kernel. A variant takes its team
// from `warp/` or `block/`, and its loops and trees from `registers/` or, if it is for instances of
// any size, from `memory/`. Asymmetric costs have their phases in `directed/`. `source.py` adds
// the constants that are not defined here, and `arguments.py` declares the host's structs.

#include "phases.cuh"

// The most registers that a thread may use. From Blackwell on, more are needed to avoid spills.
constexpr int REGISTERS = IN_SHARED && __CUDA_ARCH__ >= 1000 ? 168 : 128;
constexpr int RESIDENT_BLOCKS = 65536 / (REGISTERS * VARIANT_THREADS);

__device__ inline void copy_words(const void* from, void* to, int bytes) {
    team_sync();
    FOR_ALL(k, 0, bytes / 4) static_cast<unsigned*>(to)[k] = static_cast<const unsigned*>(from)[k];
    team_sync();
}

// Tell the host where the instance stands. The proof writes the value itself.
__device__ inline void report(const InstanceState& s, Outcome& outcome) {
    outcome.is_done = s.phase == DONE;
    outcome.findings = s.findings;
    outcome.progress = s.state.progress;
    outcome.steps = s.state.steps;
    outcome.settled = s.state.settled;
}

__device__ inline InstanceState& stored_state(const Arguments& a) {
    return *reinterpret_cast<InstanceState*>(a.states + u64(team_number()) * STATE_BYTES);
}

// Return the instance's workspace in global memory, which also keeps the hot part between launches.
__device__ inline char* saved_work(const Arguments& a) {
    return a.work + u64(team_number()) * (a.hot_bytes + a.cold_bytes);
}

__device__ inline char* hot_work(const Arguments& a) {
    if (!IN_SHARED) return saved_work(a);
    return reinterpret_cast<char*>(shared_words) + team_shared_offset(a.hot_bytes);
}

// Addresses are computed anew for each slice, so that they take no registers in the other phases.
extern "C" __global__ void __launch_bounds__(VARIANT_THREADS, RESIDENT_BLOCKS)
KERNEL_NAME(const __grid_constant__ Arguments a) {
    if (team_number() >= a.count) return;
    InstanceState s = stored_state(a);
    if (s.phase == DONE) return;
    const bool has_begun = s.phase != LOAD || s.cursor;
    if (IN_SHARED && has_begun) copy_words(saved_work(a), hot_work(a), a.hot_bytes);
    ROLLED for (int left = a.budget; s.phase != DONE && left > 0;) {
        const Work w = {hot_work(a), saved_work(a) + a.hot_bytes, a.n};
        left -= advance(a, team_number(), w, s);
    }
    if (IN_SHARED && s.phase != DONE) copy_words(hot_work(a), saved_work(a), a.hot_bytes);
    team_sync();  // every thread has read the stored state
    if (team_rank() == 0) {
        stored_state(a) = s;
        report(s, a.outcomes[team_number()]);
    }
}
