// The minimum spanning tree of the complete graph on cities 1..N-1, by Prim's algorithm.
//
// It can pause between cities. A thread only touches the entries of its own cities, so the
// reduction is all the synchronisation that it needs.

#include "work.cuh"

template <class Real> __device__ inline void start_prim(const Work& w) {
    FOR_EACH(city, 1, w.n) {
        w.nearest<Real>()[city] = infinity();
        w.joined()[city] = city == 1;
    }
    if (threadIdx.x == 0) w.row()[0] = 1;
    __syncthreads();
}

// Fill the places [first, stop) of the row. Each city keeps the edge by which it joined.
template <class Real, class Weight>
__device__ inline void grow_prim(const Work& w, int first, int stop, Weight weight) {
    int latest = w.row()[first - 1];
    for (int place = first; place < stop; ++place) {
        Pick<Real> pick = {Real(infinity()), w.n - 1};
        FOR_EACH(city, 1, w.n) {
            if (city == latest) w.joined()[city] = true;
            if (w.joined()[city]) continue;
            const Real offered = weight(latest, city);
            if (offered < w.nearest<Real>()[city]) {
                w.nearest<Real>()[city] = offered;
                w.parent()[city] = latest;
            }
            pick = lesser(pick, {w.nearest<Real>()[city], city});
        }
        pick = block_min(pick);
        latest = pick.city;
        if (threadIdx.x == 0) {
            w.row()[place] = latest;
            w.gaps()[place - 1] = float(pick.weight);
        }
    }
    __syncthreads();
}

// The lightest edge at city 0, leaving out the one to `taken`.
template <class Real, class Weight>
__device__ inline Pick<Real> hub_edge(const Work& w, int taken, Weight weight) {
    Pick<Real> pick = {Real(infinity()), w.n - 1};
    FOR_EACH(city, 1, w.n) if (city != taken) pick = lesser(pick, {weight(city), city});
    return block_min(pick);
}
