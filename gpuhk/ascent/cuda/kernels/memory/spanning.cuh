// A step's spanning tree for an instance of any size. `registers/spanning.cuh` has the same
// interface.

#include "boruvka.cuh"
#include "state.cuh"

// There is nothing to prepare, since the rounds read the cities' slots as they are.
__device__ inline void prepare_edges(const Work&) {}

__device__ inline float span(const Work& w, const Schedule&, InstanceState&) {
    return span_slots(w);
}
