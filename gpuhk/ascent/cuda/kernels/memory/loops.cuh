// Loops over the cities of an instance of any size. `registers/loops.cuh` has the same interface.

#include "team.cuh"

// Share a loop over at most N items among the threads.
#define FOR_EACH FOR_ALL

// Compute prefix sums, modulo 2^32. For each place below `count`, call take(place, before, through)
// with the sum of value(p) over p < place and over p <= place. The caller must then synchronise.
template <class Value, class Take>
__device__ inline void team_scan(int count, Value value, Take take) {
    const int each = count / team_size() + 1;
    const int first = team_rank() * each, stop = lesser(first + each, count);
    unsigned sum = 0;
    ROLLED for (int place = first; place < stop; ++place) sum += value(place);
    sum = team_sum_before(sum);
    ROLLED for (int place = first; place < stop; ++place) {
        const unsigned before = sum;
        sum += value(place);
        take(place, int(before), int(sum));
    }
}

// Return the index at which an array that `team_scan` walks keeps a place.
__device__ inline int swizzled(int place) { return place; }
