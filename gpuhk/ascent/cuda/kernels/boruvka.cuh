// The minimum spanning tree of the candidate edges on cities 1..N-1, by the algorithm of Boruvka
// (1926), on the cities' slots. It takes any number of cities and candidates. Where they fit into
// registers, `registers/pooled.cuh` takes several times fewer instructions.
//
// In each round, every component takes its lightest outgoing edge and *hooks* on to the component
// at the other end. A round at least halves the number of components, and the candidates include a
// spanning tree, so one component is left after at most log2(N) rounds.
//
// Edges are compared by 64-bit *keys*, with the weight in the upper half and city * SLOTS + slot in
// the lower. Keys are distinct, so tied weights make no cycles, and integer atomics give the same
// result in any order. A component is named by one of its cities, its root.

#include "work.cuh"

constexpr u64 NO_EDGE = ~0ULL;

// This array holds the key of each component's lightest outgoing edge, at its root.
__device__ inline u64* lightest(const Work& w) { return w.hot<u64>(FIRST_SCRATCH); }
// This one holds each city's root. The steps have no other use for Prim's order.
__device__ inline City* component(const Work& w) { return w.order(); }

// Offer each edge between two components to both of them. Return whether there was such an edge.
__device__ inline bool find_lightest(const Work& w) {
    bool any = false;
    FOR_EACH(city, 1, w.n) {
        const int mine = component(w)[city];
        u64 least = NO_EDGE;
        ROLLED for (int slot = 0; slot < w.filled()[city]; ++slot) {
            const int other = w.edge_end(city, slot), theirs = component(w)[other];
            if (theirs == mine) continue;
            const float weight = w.edge_cost(city, slot) + (w.pi()[city] + w.pi()[other]);
            const u64 key = u64(ordered(weight)) << 32 | unsigned(city * SLOTS + slot);
            least = lesser(least, key);
            atomicMin(&lightest(w)[theirs], key);
        }
        if (least == NO_EDGE) continue;
        atomicMin(&lightest(w)[mine], least);
        any = true;
    }
    return team_any(any);
}

// Hook each component across its lightest edge, and count that edge in the subgradient. Return this
// thread's share of the cost of the new edges.
__device__ inline float hook(const Work& w) {
    float cost = 0;
    FOR_EACH(root, 1, w.n) {
        const u64 key = lightest(w)[root];
        w.parent()[root] = root;
        if (key == NO_EDGE) continue;
        const int city = unsigned(key) / SLOTS, slot = unsigned(key) % SLOTS;
        const int other = w.edge_end(city, slot);
        // One end is in this component, so the XOR leaves the other end's.
        const int across = component(w)[city] ^ component(w)[other] ^ root;
        // If two components chose the same edge, the one with the smaller root stays a root.
        if (lightest(w)[across] == key && root < across) continue;
        w.parent()[root] = across;
        atomicAdd(&w.subgradient()[city], 1);
        atomicAdd(&w.subgradient()[other], 1);
        cost += w.edge_cost(city, slot);
    }
    team_sync();
    return cost;
}

// Follow the hooks to each city's new root, and clear the keys for the next round.
__device__ inline void relabel(const Work& w) {
    FOR_EACH(city, 1, w.n) {
        int root = component(w)[city];
        ROLLED while (w.parent()[root] != root) root = w.parent()[root];
        component(w)[city] = root;
        lightest(w)[city] = NO_EDGE;
    }
    team_sync();
}

// Set each city's subgradient to its degree in the spanning tree, less 2. Return this thread's
// share of the tree's cost, without penalties.
__device__ inline float span_slots(const Work& w) {
    FOR_EACH(city, 1, w.n) {
        component(w)[city] = city;
        lightest(w)[city] = NO_EDGE;
        w.subgradient()[city] = -2;
    }
    team_sync();
    float cost = 0;
    ROLLED while (find_lightest(w)) {
        cost += hook(w);
        relabel(w);
    }
    return cost;
}
