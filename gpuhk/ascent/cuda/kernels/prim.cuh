// The minimum spanning tree of the complete graph on cities 1..N-1, by the algorithm of Prim
// (1957), and the two lightest *spokes*, the edges at city 0 (the *hub*), that make it a 1-tree. An
// edge's weight is cost + pi[i] + pi[j]. The results are:
//
//     order    (N - 1)  the cities as they joined, from city 1 on; an index into it is a *place*
//     parent   (N)      by city: the other end of the edge by which it joined
//     weights  (N - 2)  weights[k] is that of the edge by which the city at place k + 1 joined
//
// Once Prim's algorithm enters a single-linkage cluster, it takes all of it before it leaves. So
// every cluster is an interval of the order, and the weights are the *heights* of the dendrogram's
// merges. The heaviest edge on the tree's path between places a < b weighs max(heights[a..b-1]).
//
// The algorithm can pause between its rounds, each of which adds one city. `rounds.cuh` has them.

#include "rounds.cuh"

template <class Real> __device__ inline void start_prim(const Work& w) {
    FOR_ALL(city, 1, w.n) {
        w.nearest<Real>()[city] = city == 1 ? joined() : infinity();
        w.parent()[city] = 1;
    }
    if (team_rank() == 0) w.order()[0] = 1;
    team_sync();
}

// The weights of the complete graph. `locate(city)` gives what `cost` needs to know of a city, so
// that the rounds can keep it in registers.
template <class Real, class Cost, class Locate> struct Weights {
    const Real* pi;
    Cost cost;
    Locate locate;

    struct End {
        decltype(locate(0)) site;
        Real pi;
        int city;
    };

    __device__ End end(int city) const { return {locate(city), pi[city], city}; }
    __device__ Real weight(End i, End j) const { return cost(i.site, j.site) + (i.pi + j.pi); }
};

struct ByNumber {
    __device__ int operator()(int city) const { return city; }
};

// Fill the places [first, stop) of the order, and the weights of the edges by which they joined.
template <class Real, class Cost, class Locate = ByNumber>
__device__ inline void grow_prim(
    const Work& w, int first, int stop, const Real* pi, Real* weights, Cost cost, Locate locate = {}
) {
    take_rounds(w, first, stop, Weights<Real, Cost, Locate>{pi, cost, locate}, weights);
}

template <class Real> struct Spokes {
    Pick<Real> first, second;
};

// Return the two lightest spokes. `weight(city)` is the weight of the edge from the hub to the
// city.
template <class Real, class Weight> __device__ inline Spokes<Real> hub_edges(const Work& w, Weight weight) {
    Pick<Real> best, next;  // the two lightest among this thread's cities
    FOR_EACH(city, 1, w.n) {
        const Real offered = weight(city);
        next.offer(greater(offered, best.weight), offered < best.weight ? best.city : city);
        best.offer(offered, city);
    }
    const Pick<Real> first = team_min(best);
    return {first, team_min(best.city == first.city ? next : best)};
}
