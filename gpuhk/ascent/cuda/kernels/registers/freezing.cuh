// The *thin* graph, on which many steps run, as in `ascent/cpu/sparse/freezing.py`.
//
// The first steps after a checkpoint are *full* steps, on the whole pool. The edges that the
// checkpoint's tree and all of their trees held are then *frozen*: they are contracted, and so are
// part of every tree. The edges that none of them held are left out. Ever rarer full steps follow,
// and after each the thin graph is built anew. Its minimum tree can be too heavy, which may mislead
// a step but never the proof.
//
// The components of the frozen edges are numbered from 0. A thin step runs the rounds of
// `pooled.cuh` on the nodes of these numbers, so a thread has fewer nodes and far fewer edges.

#include "pooled.cuh"

constexpr int FULL_AT_FIRST = 8;  // the number of full steps that follow a checkpoint
// A *pause* is a run of steps on the thin graph. It is a share of the steps since the checkpoint.
constexpr int SHORTEST_PAUSE = 3;
constexpr float PAUSE_SHARE = 0.4f;
constexpr int THIN_EDGES = PER_LANE, THIN_NODES = 2;  // per thread, at most

// Return the length of the pause after a full step, `steps` steps from the checkpoint.
__device__ inline int pause_after(int steps) {
    return steps >= FULL_AT_FIRST ? greater(SHORTEST_PAUSE, int(PAUSE_SHARE * steps)) : 0;
}

// Which of a thread's edges any full step has taken since the checkpoint, and which all have.
struct alignas(4) Marks {
    unsigned short ever, always;
};
static_assert(EDGES_PER_LANE <= 16);

// The arrays follow the pool in global memory. `layout.py` has their sizes.
struct Thin {
    Edge* edges;
    unsigned* components;  // by edge: the two nodes that it joins in the thin graph
    int* subgradient;      // by city: its number of frozen edges, less 2
    float* frozen_cost;    // by thread
    Marks* marks;          // by thread

    __device__ explicit Thin(const Work& w)
        : edges(pool(w) + EDGES_PER_LANE * TEAM_THREADS),
          components(reinterpret_cast<unsigned*>(edges + VARIANT_CITIES)),
          subgradient(reinterpret_cast<int*>(components + VARIANT_CITIES)),
          frozen_cost(reinterpret_cast<float*>(subgradient + VARIANT_CITIES)),
          marks(reinterpret_cast<Marks*>(frozen_cost + TEAM_THREADS)) {}
};
static_assert(THIN_BYTES_PER_CITY == sizeof(Edge) + sizeof(unsigned) + sizeof(int));
static_assert(THIN_BYTES_PER_THREAD == sizeof(float) + sizeof(Marks));

// Add the tree of a full step to this thread's marks, and return them. Only the pool's first N - 2
// edges can be frozen. They come from the cities' first slots, so their first ends all differ.
__device__ inline Marks mark(const Work& w, unsigned taken, bool is_first) {
    Marks marks = {0, 0};
    if (is_first) {
        UNROLLED(e, PER_LANE) marks.always |= (own_item(e) < w.n - 2) << e;
    } else {
        marks = Thin(w).marks[team_rank()];
    }
    marks.ever |= taken;
    marks.always &= taken;
    Thin(w).marks[team_rank()] = marks;
    return marks;
}

// Find each city's root among the frozen edges, and return which of this thread's cities are roots.
// The edges form a forest in which each leads from its first end towards the root.
__device__ inline unsigned contract(const Work& w, unsigned frozen) {
    const Node own = node_of(w, team_rank());
    UNROLLED(turn, PER_LANE) above(node_in_turn(own, turn)) = node_in_turn(own, turn);
    team_sync();  // no city has a hook
    UNROLLED(e, PER_LANE) {
        const Edge edge = pool(w)[own_item(e)];
        if (frozen >> e & 1) above(edge.first()) = edge.second();
    }
    team_sync();  // the frozen edges are hooks
    find_roots<PER_LANE>(own);
    unsigned roots = 0;
    UNROLLED(turn, PER_LANE) {
        const Node node = node_in_turn(own, turn);
        const bool is_city = node > node_of(w, 0) && node < node_of(w, w.n);
        roots |= (is_city && above(node) == node) << turn;
    }
    return roots;
}

// At a root of the frozen edges, this is its component's node in the thin graph.
__device__ inline Node& thin_node(Node root) { return entry<Node>(FIRST_SCRATCH, root); }

// Give this thread's roots the numbers from `number` on.
__device__ inline void number_components(const Work& w, unsigned roots, int number) {
    const Node own = node_of(w, team_rank());
    UNROLLED(turn, PER_LANE) {
        if (roots >> turn & 1) thin_node(node_in_turn(own, turn)) = node_of(w, number++);
    }
    team_sync();  // the components are numbered
}

// Copy this thread's undecided edges to their positions, and pad the list of `count` edges.
__device__ inline void store_edges(const Work& w, unsigned undecided, int position, int count) {
    const Thin thin(w);
    ROLLED for (; undecided; undecided &= undecided - 1, ++position) {
        const Edge edge = pool(w)[own_item(__ffs(undecided) - 1)];
        thin.edges[position] = edge;
        thin.components[position] =
            both(thin_node(new_root(edge.first())), thin_node(new_root(edge.second())));
    }
    UNROLLED(e, THIN_EDGES) {
        if (own_item(e) < count) continue;
        thin.edges[own_item(e)] = padding(w);
        thin.components[own_item(e)] = padding(w).ends;
    }
}

// Build the thin graph, if it is small enough, and return whether it is. The subgradient must count
// just the frozen edges, and `frozen_cost` is this thread's share of their cost.
__device__ inline bool freeze(const Work& w, Marks marks, float frozen_cost) {
    const unsigned roots = contract(w, marks.always), undecided = marks.ever & ~marks.always;
    const unsigned own = both(__popc(roots), __popc(undecided));  // two counts in one sum
    const unsigned before = team_sum_before(own), total = team_sum(int(own));
    const int nodes = total & 0xffff, edges = total >> 16;
    if (nodes > THIN_NODES * team_size() || edges > THIN_EDGES * team_size()) return false;
    number_components(w, roots, before & 0xffff);
    store_edges(w, undecided, before >> 16, edges);
    FOR_EACH(city, 1, w.n) Thin(w).subgradient[city] = w.subgradient()[city];
    Thin(w).frozen_cost[team_rank()] = frozen_cost;
    if (team_rank() == 0) {
        w.facts().thin_nodes = nodes;
        w.facts().thin_edges = edges;
    }
    team_sync();  // the thin graph is stored
    return true;
}

template <int NODES, int COUNT> __device__ inline unsigned thin_tree(const Work& w) {
    Edges<COUNT> edges(Thin(w).edges, w.facts().thin_edges);
    UNROLLED(e, COUNT) {
        const unsigned components = Thin(w).components[own_item(e)];
        edges.from[e] = components & 0xffff;
        edges.to[e] = components >> 16;
    }
    join_components<NODES>(w, edges, w.facts().thin_nodes - 1);
    return edges.taken;
}

// Do as `span` does, on the thin graph.
__device__ inline float span_thin(const Work& w) {
    const Thin thin(w);
    FOR_EACH(city, 1, w.n) w.subgradient()[city] = thin.subgradient[city];
    unsigned taken;
    if (w.facts().thin_nodes <= team_size() && w.facts().thin_edges <= 2 * team_size()) {
        taken = thin_tree<1, 2>(w);
    } else {
        taken = thin_tree<THIN_NODES, THIN_EDGES>(w);
    }
    return thin.frozen_cost[team_rank()] + count_degrees(thin.edges, taken);
}
