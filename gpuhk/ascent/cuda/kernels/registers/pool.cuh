// The *pool*: a list of the candidate edges without duplicates, in global memory. Its *positions*
// are dealt out to the threads in turn, and each step loads a thread's share into registers.

#include "work.cuh"

// A node is a city, given as the byte offset in shared memory of its entry in the first hot array.
// The hot arrays used with nodes all have 4-byte entries, so an access only adds a constant.
typedef unsigned Node;

__device__ inline Node node_of(const Work& w, int city) {
    return w.hot<char>(0) - reinterpret_cast<char*>(shared_words) + 4 * city;
}
__device__ inline Node node_in_turn(Node own, int turn) {
    return own + 4 * TEAM_THREADS * turn;
}

template <class T> __device__ inline T& entry(int array, Node node) {
    char* const first = reinterpret_cast<char*>(shared_words) + array * VARIANT_CITIES;
    return *reinterpret_cast<T*>(first + node);
}

__device__ inline unsigned both(Node first, Node second) { return first | second << 16; }

struct alignas(8) Edge {
    float cost;
    unsigned ends;  // two nodes of 16 bits

    __device__ Node first() const { return ends & 0xffff; }
    __device__ Node second() const { return ends >> 16; }
};

__device__ inline Edge* pool(const Work& w) { return w.cold<Edge>(COLD_END + SLOT_BYTES); }

// Return a loop at the hub, which no round takes.
__device__ inline Edge padding(const Work& w) {
    return {infinity(), both(node_of(w, 0), node_of(w, 0))};
}

// Return whether the edge in a slot enters the pool from its other end first: from an earlier slot,
// or from the same slot of a smaller city.
__device__ inline bool is_duplicate(const Work& w, int city, int slot) {
    const int other = w.edge_end(city, slot);
    const int stop = lesser(slot + (other < city), int(w.filled()[other]));
    bool found = false;
    ROLLED for (int earlier = 0; earlier < stop; ++earlier) {
        found |= w.edge_end(other, earlier) == city;
    }
    return found;
}

// Fill the pool with all cities' first slots, then their second slots, and so on. The first slots
// hold a spanning tree. Edges that do not fit are only counted.
__device__ inline void prepare_edges(const Work& w) {
    const int size = EDGES_PER_LANE * team_size();
    int count = 0, most_filled = 0;
    FOR_EACH(city, 1, w.n) most_filled = greater(most_filled, int(w.filled()[city]));
    const int slots = team_max(float(most_filled));
    ROLLED for (int slot = 0; slot < slots; ++slot) {
        const auto is_new = [&](int city) {
            return city > 0 && slot < w.filled()[city] && !is_duplicate(w, city, slot);
        };
        int added = 0;
        team_scan(w.n, is_new, [&](int city, int before, int through) {
            added += through - before;
            if (through == before || count + before >= size) return;
            const unsigned ends = both(node_of(w, city), node_of(w, w.edge_end(city, slot)));
            pool(w)[count + before] = {w.edge_cost(city, slot), ends};
        });
        count += team_sum(added);
    }
    FOR_ALL(position, count, size) pool(w)[position] = padding(w);
    if (team_rank() == 0) w.facts().edges = count;
}
