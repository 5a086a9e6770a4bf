// Candidate edges, from a finished Prim's tree.
//
// The heaviest tree edge between two cities is the largest gap between their places in the row.
// So a thread that walks outward from its city's place gets every alpha from a running maximum.

#include "work.cuh"

// The few smallest values seen, with their cities. Fully unrolled, it lives in registers.
struct Shortlist {
    float values[MOST_CANDIDATES];
    int cities[MOST_CANDIDATES];  // 0 in an empty slot

    __device__ explicit Shortlist(float limit) {
#pragma unroll
        for (int k = 0; k < MOST_CANDIDATES; ++k) values[k] = limit, cities[k] = 0;
    }

    __device__ void offer(float value, int city) {
        if (!(value < values[MOST_CANDIDATES - 1])) return;
#pragma unroll
        for (int k = MOST_CANDIDATES - 1; k >= 0; --k) {
            const int before = k ? k - 1 : 0;
            if (k && value < values[before]) values[k] = values[before], cities[k] = cities[before];
            else if (value < values[k]) values[k] = value, cities[k] = city;
        }
    }
};

// The edges of least alpha at a place; or of least weight, where there are no penalties yet.
template <class Weight>
__device__ inline Shortlist shortlist(const Work& w, int place, float limit, bool by_alpha, Weight weight) {
    Shortlist list(limit);
    const int city = w.row()[place];
#pragma unroll 1
    for (int way = -1; way <= 1; way += 2) {
        float bottleneck = -infinity();
#pragma unroll 1
        for (int other = place + way; other >= 0 && other < w.n - 1; other += way) {
            bottleneck = greater(bottleneck, w.gaps()[way < 0 ? other : other - 1]);
            list.offer(weight(city, w.row()[other]) - (by_alpha ? bottleneck : 0), w.row()[other]);
        }
    }
    return list;
}

// Put an edge into a city's first slot. In a full list it displaces the one unwanted longest.
__device__ inline void remember_edge(const Work& w, int city, int other, float cost) {
    const int filled = w.filled()[city];
    int slot = 0;
    while (slot < filled && w.edge_end(city, slot) != other) ++slot;
    if (slot == filled && filled < SLOTS) w.filled()[city] = filled + 1;
#pragma unroll 1
    for (slot = lesser(slot, SLOTS - 1); slot; --slot) {
        w.edge_end(city, slot) = w.edge_end(city, slot - 1);
        w.edge_cost(city, slot) = w.edge_cost(city, slot - 1);
    }
    w.edge_end(city, 0) = other;
    w.edge_cost(city, 0) = cost;
}

// The first `count` of the shortlist, and the tree's edge, which keeps the graph connected.
template <class Cost>
__device__ inline void remember_edges(const Work& w, int city, Shortlist list, int count, Cost cost) {
#pragma unroll 1
    for (int k = 0; k <= count; ++k) {
        const int other = k < count ? list.cities[0] : city > 1 ? w.parent()[city] : 0;
        if (other) remember_edge(w, city, other, cost(city, other));
#pragma unroll
        for (int next = 1; next < MOST_CANDIDATES; ++next) list.cities[next - 1] = list.cities[next];
    }
}
