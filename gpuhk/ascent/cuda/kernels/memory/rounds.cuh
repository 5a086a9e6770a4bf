// The rounds of Prim's algorithm, with each city's state in the workspace. `prim.cuh` describes the
// algorithm, and `registers/rounds.cuh` has the same interface.

#include "work.cuh"

constexpr int TREE_SLICE = 32;  // rounds per slice, where a cost counts as one edge evaluation

// Offer a city its edge from the latest city in the tree. Return its least weight to the tree.
template <class Real>
__device__ inline Real relax(const Work& w, int city, int latest, Real offered) {
    const Real nearest = w.nearest<Real>()[city];
    if (!(offered < nearest)) return nearest;
    w.nearest<Real>()[city] = offered;
    w.parent()[city] = latest;
    return offered;
}

// A thread updates only its own cities, so the reduction that picks the next city is all the
// synchronisation that a round needs.
template <class Real, class Weights>
__device__ inline void take_rounds(const Work& w, int first, int stop, Weights graph, Real* out) {
    int latest = w.order()[first - 1];
    ROLLED for (int place = first; place < stop; ++place) {
        Pick<Real> own;
        const auto from = graph.end(latest);
        FOR_EACH(city, 1, w.n) {
            own.offer(relax(w, city, latest, graph.weight(from, graph.end(city))), city);
        }
        latest = team_min_in_round(place, own).city;
        if (own.city != latest) continue;  // only the winning city's thread records it
        w.nearest<Real>()[latest] = joined();
        w.order()[place] = latest;
        out[place - 1] = own.weight;
    }
    team_sync();  // the rounds are recorded
}
