// The choice of each city's candidate edges, by the alpha-nearness of Helsgaun (2000):
//
//     alpha(i, j) = weight(i, j) - the largest weight on the tree's path from i to j.
//
// It needs a finished Prim's tree under the trial penalties. That largest weight is the largest
// height between the places of i and j in Prim's order; see `prim.cuh`. So a thread that walks
// outwards from its city's place gets every alpha from a running maximum, in O(N) time per city.
//
// City 0, the hub of the 1-tree, needs no candidates, since every step looks at all of its edges.

#include "costs.cuh"

// A *hop* encodes one place relative to another: twice their distance, plus one if it lies before.
constexpr unsigned HOP_MASK = IN_WARP ? 255 : IN_SHARED ? 2047 : 32767;
static_assert(2 * (IN_SHARED ? VARIANT_CITIES : MOST_CITIES) <= HOP_MASK + 1);

__device__ inline int place_after(int place, unsigned hop) { return hop % 2 ? place - hop / 2 : place + hop / 2; }

// The few smallest values seen, in rising order. A key is a value's bits, with the lowest ones
// replaced by the hop. So ties go to cities that are near in Prim's order, which spreads them over
// many partners.
struct Shortlist {
    unsigned keys[MOST_CANDIDATES];
    float threshold;  // no larger value needs to be offered

    __device__ explicit Shortlist(float limit) : threshold(limit) {
        UNROLLED(k, MOST_CANDIDATES) keys[k] = ~0u;
    }

    __device__ void offer(float value, unsigned hop) {
        const unsigned bits = __float_as_uint(greater(value, 0.0f));
        unsigned key = (bits & ~HOP_MASK & 0x7fffffff) | (hop & HOP_MASK);
        UNROLLED(k, MOST_CANDIDATES) {
            const unsigned held = keys[k];
            keys[k] = lesser(held, key);
            key = greater(held, key);
        }
        // While the list is not full, its last key is a NaN, which `lesser` ignores.
        threshold = lesser(threshold, __uint_as_float(keys[MOST_CANDIDATES - 1] | HOP_MASK));
    }

    // The value is not finite if fewer than k + 1 edges were offered.
    __device__ float value(int k) const { return __uint_as_float(keys[k] & ~HOP_MASK); }

    // Move the last key to the front. A variable index would force the keys out of registers.
    __device__ void rotate() {
        const unsigned last = keys[MOST_CANDIDATES - 1];
        UNROLLED(k, MOST_CANDIDATES - 1) keys[MOST_CANDIDATES - 1 - k] = keys[MOST_CANDIDATES - 2 - k];
        keys[0] = last;
    }
};

// Offer the edges to all later places (WAY = 1) or all earlier ones (WAY = -1). All lanes of a warp
// look at the same place at once, so that shared memory broadcasts its data. A lane's values are
// infinite until that place has passed its own.
template <int WAY, class Weight>
__device__ inline void walk(
    const Work& w, int place, bool by_alpha, Weight weight, Shortlist& list
) {
    const int hindmost = WAY > 0 ? place - lane() : lesser(place - lane() + WARP - 1, w.n - 2);
    const int stop = WAY > 0 ? w.n - 1 : -1;
    const float base = w.facts().base;
    float bottleneck = -infinity();
    ROLLED for (int there = hindmost + WAY; there != stop; there += WAY) {
        const int distance = WAY * (there - place);
        const float height = by_alpha ? w.heights()[there - (WAY > 0)] : base;
        bottleneck = distance > 0 ? greater(bottleneck, height) : bottleneck;
        const float value = weight(w.order()[there]) - bottleneck;
        if (value <= list.threshold) {
            list.offer(value, 2 * distance + (WAY < 0));
        }
    }
}

// Return the edges of least alpha at a place, up to a limit. Without `by_alpha`, which is for the
// start when all penalties are zero, return the shortest edges with their lengths.
__device__ inline Shortlist shortlist(
    const Problem& p, const Work& w, int place, bool by_alpha, float limit
) {
    Shortlist list(limit);
    const int city = w.order()[place];
    const Site<float> site = quick_site(w, city);
    const float own = w.trial()[city];
    const auto weight = [&](int other) {
        return quick_cost(p, w, site, quick_site(w, other)) + (own + w.trial()[other]);
    };
    walk<1>(w, place, by_alpha, weight, list);
    walk<-1>(w, place, by_alpha, weight, list);
    return list;
}

// Put an edge into a city's first slot, and move the others back. If all slots are full, the edge
// that was least recently chosen drops out.
__device__ inline void remember_edge(const Work& w, int city, int other, float cost) {
    const int filled = w.filled()[city];
    int slot = 0;
    ROLLED while (slot < filled && w.edge_end(city, slot) != other) ++slot;
    if (slot == filled && filled < SLOTS) w.filled()[city] = filled + 1;
    ROLLED for (slot = lesser(slot, SLOTS - 1); slot; --slot) {
        w.edge_end(city, slot) = w.edge_end(city, slot - 1);
        w.edge_cost(city, slot) = w.edge_cost(city, slot - 1);
    }
    w.edge_end(city, 0) = other;
    w.edge_cost(city, 0) = cost;
}

// Store up to `count` edges of the list whose values are below the limit, with the best in front.
// The edge to the city's parent goes before them all, so the first slots hold a spanning tree.
template <class Cost>
__device__ inline void remember_edges(const Work& w, int place, Shortlist list, int count, float limit, Cost cost) {
    const int city = w.order()[place];
    ROLLED for (int rank = MOST_CANDIDATES - 1; rank >= 0; --rank) {
        list.rotate();
        if (rank >= count || !(list.value(0) < limit)) continue;
        const int other = w.order()[place_after(place, list.keys[0] & HOP_MASK)];
        remember_edge(w, city, other, cost(city, other));
    }
    if (city > 1) remember_edge(w, city, w.parent()[city], cost(city, w.parent()[city]));
}
