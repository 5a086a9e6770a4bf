// The minimum spanning tree of the complete graph on cities 1..N-1, by Prim's algorithm.
//
// It can pause between cities. A thread only touches the entries of its own cities, so the
// reduction is all the synchronisation that it needs.

#include "work.cuh"

// What a city in the tree has for its nearest edge. No weight is less, and it is less than none.
__device__ inline float joined() { return __int_as_float(0x7fc00000); }

template <class Real> __device__ inline void start_prim(const Work& w) {
    FOR_ALL(city, 1, w.n) {
        w.nearest<Real>()[city] = city == 1 ? joined() : infinity();
        w.parent()[city] = 1;
    }
    if (team_rank() == 0) w.row()[0] = 1;
    team_sync();
}

// Offer a city the edge from the latest one. Return its lightest edge to the tree.
template <class Real> __device__ inline Real relax(const Work& w, int city, int latest, Real offered) {
    const Real nearest = w.nearest<Real>()[city];
    if (!(offered < nearest)) return nearest;
    w.nearest<Real>()[city] = offered;
    w.parent()[city] = latest;
    return offered;
}

// Fill the places [first, stop) of the row, and the weights of the edges by which they joined.
template <class Real, class Cost>
__device__ inline void grow_prim(const Work& w, int first, int stop, const Real* pi, Real* weights, Cost cost) {
    int latest = w.row()[first - 1];
    ROLLED for (int place = first; place < stop; ++place) {
        Pick<Real> own;
        const Real latest_pi = pi[latest];
        FOR_EACH(city, 1, w.n) {
            const Real offered = cost(latest, city) + (latest_pi + pi[city]);
            own.offer(relax(w, city, latest, offered), city);
        }
        latest = team_min(own).city;
        if (own.city != latest) continue;
        w.nearest<Real>()[latest] = joined();
        w.row()[place] = latest;
        weights[place - 1] = own.weight;
    }
    team_sync();
}

template <class Real> struct Spokes {
    Pick<Real> first, second;
};

// The two lightest edges at city 0.
template <class Real, class Weight> __device__ inline Spokes<Real> hub_edges(const Work& w, Weight weight) {
    Pick<Real> best, next;
    FOR_EACH(city, 1, w.n) {
        const Real offered = weight(city);
        next.offer(greater(offered, best.weight), offered < best.weight ? best.city : city);
        best.offer(offered, city);
    }
    const Pick<Real> first = team_min(best);
    return {first, team_min(best.city == first.city ? next : best)};
}
