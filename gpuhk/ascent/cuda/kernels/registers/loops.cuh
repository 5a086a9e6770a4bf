// Loops over the cities of an instance with at most PER_LANE of them per thread. The loops are
// unrolled, so that a thread can keep its cities' data in registers. Each trip is called a *turn*.
// `memory/loops.cuh` has the same interface.

#include "team.cuh"

constexpr int TEAM_THREADS = IN_WARP ? WARP : VARIANT_THREADS;
constexpr int PER_LANE = VARIANT_CITIES / TEAM_THREADS;
// An instance has more cities than the next smaller variant takes, so its early turns are full.
constexpr int FULL_TURNS = IN_WARP ? PER_LANE - 2 : 1;

// Deal a loop over the cities out to the threads in turn; `stop` must be from N - 2 to N.
#define FOR_EACH(i, first, stop) \
    UNROLLED(turn, PER_LANE)     \
    if (const int i = (first) + own_item(turn); turn < FULL_TURNS || i < (stop))

__device__ inline int own_item(int turn) { return team_rank() + TEAM_THREADS * turn; }

// Compute prefix sums, modulo 2^32. For each place below `count`, call take(place, before, through)
// with the sum of value(p) over p < place and over p <= place. The caller must then synchronise.
template <class Value, class Take>
__device__ inline void team_scan(int count, Value value, Take take) {
    const int first = team_rank() * PER_LANE;
    unsigned values[PER_LANE], sum = 0;
    UNROLLED(turn, PER_LANE) {
        values[turn] = first + turn < count ? value(first + turn) : 0;
        sum += values[turn];
    }
    sum = team_sum_before(sum);
    UNROLLED(turn, PER_LANE) {
        if (first + turn < count) take(first + turn, int(sum), int(sum + values[turn]));
        sum += values[turn];
    }
}

// Return the index at which an array that `team_scan` walks keeps a place. Lanes that are PER_LANE
// places apart would meet in the banks of shared memory if that is even, so each run is permuted.
__device__ inline int swizzled(int place) {
    return PER_LANE % 2 ? place : place ^ (unsigned(place) / WARP % PER_LANE);
}
