// The rounds of Prim's algorithm, with each city's state in registers. `prim.cuh` describes the
// algorithm, and `memory/rounds.cuh` has the same interface.
//
// Only the *waiting* cities, which are not yet in the tree, are dealt out to the threads. Whenever
// they fit into one turn fewer, they are dealt out anew. That saves almost half of all costs.

#include "work.cuh"

constexpr int TREE_SLICE = 1 << 20;  // rounds per slice: a whole tree is short enough

// List the waiting cities in rising order, at the places from `first` on, which are still free.
template <class Real> __device__ inline void list_waiting(const Work& w, int first) {
    const auto is_waiting = [&](int city) {
        return city > 0 && w.nearest<Real>()[city] <= infinity();
    };
    team_scan(w.n, is_waiting, [&](int city, int before, int through) {
        // There are too many only if weights that are not finite have kept cities from joining.
        if (through > before && first + before < w.n - 1) w.order()[first + before] = city;
    });
    team_sync();  // the waiting cities are listed
}

// A waiting city, as a thread holds it. City 0 stands in where there is none, as if it had joined.
template <class Real, class End> struct Waiting {
    End end;
    Real nearest;
    int parent;

    template <class Weights> __device__ void load(const Work& w, const Weights& graph, int place) {
        const int city = place < w.n - 1 ? w.order()[place] : 0;
        end = graph.end(city);
        nearest = city ? w.nearest<Real>()[city] : joined();
        parent = w.parent()[city];
    }

    __device__ void relax(int latest, Real offered) {
        parent = offered < nearest ? latest : parent;
        nearest = offered < nearest ? offered : nearest;
    }

    __device__ void note_joining(int city) { nearest = end.city == city ? joined() : nearest; }

    __device__ void store(const Work& w) const {
        if (end.city == 0) return;
        w.nearest<Real>()[end.city] = nearest;
        w.parent()[end.city] = parent;
    }
};

// Take the rounds [first, stop), for which the waiting cities fit into `turns` turns. Only where
// the costs have short code is the loop compiled for each number of turns.
template <int TURNS, class Real, class Weights>
__device__ inline void rounds_in(
    const Work& w, int turns, int first, int stop, Weights graph, Real* out
) {
    constexpr bool IS_SHORT = IS_PLAIN && sizeof(Real) == sizeof(float);
    if constexpr (IS_SHORT && TURNS > 1) {
        if (turns < TURNS) return rounds_in<TURNS - 1>(w, turns, first, stop, graph, out);
    }
    Waiting<Real, decltype(graph.end(0))> cities[TURNS];
    UNROLLED(turn, TURNS) cities[turn].load(w, graph, first + own_item(turn));
    const bool records = team_rank() == 0;
    int latest = w.order()[first - 1];
    ROLLED for (int place = first; place < stop; ++place) {
        Pick<Real> own;
        const auto from = graph.end(latest);
        UNROLLED(turn, TURNS) {
            if (!IS_SHORT && turn >= turns) continue;
            cities[turn].relax(latest, graph.weight(from, cities[turn].end));
            own.offer(cities[turn].nearest, cities[turn].end.city);
        }
        const Pick<Real> next = team_min_in_round(place, own);
        latest = next.city;
        UNROLLED(turn, TURNS) cities[turn].note_joining(latest);
        if (!records) continue;
        w.order()[place] = latest;
        out[place - 1] = next.weight;
    }
    UNROLLED(turn, TURNS) cities[turn].store(w);
    team_sync();  // the rounds are recorded
}

template <class Real, class Weights>
__device__ inline void take_rounds(const Work& w, int first, int stop, Weights graph, Real* out) {
    ROLLED for (int turns = PER_LANE; first < stop; --turns) {
        const int until = lesser(stop, w.n - 1 - (turns - 1) * team_size());
        if (until <= first) continue;
        list_waiting<Real>(w, first);
        rounds_in<PER_LANE>(w, turns, first, until, graph, out);
        first = until;
    }
}
