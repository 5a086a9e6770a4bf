// The minimum spanning tree of a pool of edges, by the algorithm of Boruvka (1926), with the edges
// in registers. `boruvka.cuh` is for candidates that are too many for that.
//
// In each round, every component takes its lightest outgoing edge and *hooks* on to the component
// at the other end. A component is named by one of its nodes, its root.
//
// Edges are compared by *keys* of 32 bits, a width for which shared memory has native atomics. A
// key has the weight, quantised to 20 bits or more, above the edge's number in the pool. Keys are
// distinct, so tied weights make no cycles. The tree is minimal only up to that quantisation, which
// can affect a step but not the proof.

#include "pool.cuh"

constexpr int MOST_ROUNDS = 10;  // each round at least halves the number of components
constexpr unsigned NO_KEY = ~0u;
static_assert(VARIANT_CITIES <= 1 << MOST_ROUNDS);

// At a component's root, these are the key of its lightest outgoing edge, its hook, and the root
// that the hooks lead to.
__device__ inline unsigned& lightest(Node node) { return entry<unsigned>(FIRST_SCRATCH, node); }
__device__ inline Node& above(Node node) { return entry<Node>(SECOND_SCRATCH, node); }
__device__ inline Node& new_root(Node node) { return entry<Node>(THIRD_SCRATCH, node); }

// Return the bits that number so many edges. They are at least 9, as a level has at most 23 bits.
constexpr __device__ int bits_for(int edges) {
    return edges > 1 << 9 ? 1 + bits_for((edges + 1) / 2) : 9;
}

// The COUNT edges of one thread. `from` and `to` are the roots of the components that they join.
template <int COUNT> struct Edges {
    static constexpr int NUMBER_BITS = bits_for(COUNT * TEAM_THREADS);

    unsigned key[COUNT];
    Node from[COUNT], to[COUNT];
    unsigned taken = 0;  // bit e is set if edge e is in the tree

    // Load the edges and compute their keys. The keys resolve the weights from the lightest to the
    // heaviest among the pool's first `spanning` edges. Those include a spanning tree, so no
    // heavier edge is needed, and heavier ones are clipped.
    __device__ Edges(const Edge* pool, int spanning) {
        float weight[COUNT], low = infinity(), high = -infinity();
        UNROLLED(e, COUNT) {
            const Edge edge = pool[own_item(e)];
            from[e] = edge.first();
            to[e] = edge.second();
            weight[e] = edge.cost + (entry<float>(PI, from[e]) + entry<float>(PI, to[e]));
            low = lesser(low, weight[e]);
            if (e < PER_LANE && own_item(e) < spanning) high = greater(high, weight[e]);
        }
        low = -team_max(-low);
        // A float from 2^23 to 2^24 has its distance from 2^23, as an integer, in its lowest bits.
        constexpr float SHIFT = 1 << 23, LEVELS = 1 << (32 - NUMBER_BITS), TOP = SHIFT + LEVELS - 2;
        const float scale = __fdividef(LEVELS - 8, greater(team_max(high) - low, 1e-30f));
        UNROLLED(e, COUNT) {
            const float level = lesser(__fmaf_rn(weight[e] - low, scale, SHIFT), TOP);
            key[e] = (__float_as_uint(level) << NUMBER_BITS) + own_item(e);
        }
    }

    __device__ void offer_to_components() const {
        UNROLLED(e, COUNT) {
            if (from[e] == to[e]) continue;
            atomicMin(&lightest(from[e]), key[e]);
            atomicMin(&lightest(to[e]), key[e]);
        }
        team_sync();  // each component knows its lightest edge
    }

    // Hook each component across its lightest edge. If both ends chose the same edge, the second
    // stays a root.
    __device__ void hook() {
        UNROLLED(e, COUNT) {
            const bool by_first = lightest(from[e]) == key[e];
            const bool by_second = lightest(to[e]) == key[e];
            const Node hooked = by_first ? from[e] : to[e];
            if (by_first || by_second) above(hooked) = hooked ^ from[e] ^ to[e];
            if (by_first || by_second) taken |= 1u << e;
        }
    }

    __device__ void relabel() {
        UNROLLED(e, COUNT) {
            from[e] = new_root(from[e]);
            to[e] = new_root(to[e]);
        }
    }
};

// Follow the hooks from each of this thread's nodes to its root, and clear the keys for the next
// round. `own` is the first of these nodes.
template <int NODES> __device__ inline void find_roots(Node own) {
    Node target[NODES];
    UNROLLED(turn, NODES) target[turn] = above(node_in_turn(own, turn));
    ROLLED for (bool moved = true; moved;) {
        moved = false;
        UNROLLED(turn, NODES) {
            const Node further = above(target[turn]);
            moved |= further != target[turn];
            target[turn] = further;
        }
    }
    UNROLLED(turn, NODES) {
        new_root(node_in_turn(own, turn)) = target[turn];
        lightest(node_in_turn(own, turn)) = NO_KEY;
    }
    team_sync();  // the new roots are known
}

// Take edges until there are as many as `wanted`. Each thread looks after NODES nodes.
template <int NODES, int COUNT>
__device__ inline void join_components(const Work& w, Edges<COUNT>& edges, int wanted) {
    const Node own = node_of(w, team_rank());
    UNROLLED(turn, NODES) lightest(node_in_turn(own, turn)) = NO_KEY;
    team_sync();  // the keys are clear
    ROLLED for (int round = 0; round < MOST_ROUNDS; ++round) {
        UNROLLED(turn, NODES) above(node_in_turn(own, turn)) = node_in_turn(own, turn);
        edges.offer_to_components();
        edges.hook();
        if (team_sum(__popc(edges.taken)) == wanted) break;  // this also waits for all hooks
        find_roots<NODES>(own);
        edges.relabel();
    }
}

// Add the edges whose bits are set to the subgradients of their cities, and return their cost.
__device__ inline float count_degrees(const Edge* pool, unsigned taken) {
    float cost = 0;
    ROLLED for (; taken; taken &= taken - 1) {
        const Edge edge = pool[own_item(__ffs(taken) - 1)];
        atomicAdd(&entry<int>(SUBGRADIENT, edge.first()), 1);
        atomicAdd(&entry<int>(SUBGRADIENT, edge.second()), 1);
        cost += edge.cost;
    }
    team_sync();  // the degrees are counted
    return cost;
}
