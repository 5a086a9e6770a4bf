// The workspace of one instance: arrays with one entry per city.
//
// The arrays that every step needs are *hot*, and lie in shared memory if the variant allows.
// The rest are *cold*, and lie in global memory. Addresses are computed, to save registers.
// An array's offset is given in bytes per city, and is multiplied by the pitch, which is N rounded
// up. `layout.py` computes the same sizes for the host.
//
// Most arrays are indexed by city. Some are indexed by *place*, which is a position in an order of
// the cities 1..N-1. City 0 is the hub of the 1-tree, and has no place. Floats are in the scaled
// units of `costs.cuh`, and doubles in the user's units.

#include "together.cuh"

// Scalars that change only now and then. They lie before the hot arrays, so that they do not take
// registers in every thread.
struct Facts {
    // `schedule.py` defines the first three. `highest` is the best value at any checkpoint.
    float base, unit, widest_moat, highest;
    float rounding_unit;  // a scaled cost of 1 in the user's units, or 0 for no rounding
    float total_scales[2];  // the sums of the clusters' and of the subtrees' step scales
    int edges;  // how many edges were offered to the pool of `registers/pool.cuh`
    int thin_nodes, thin_edges;  // the size of the graph of `registers/freezing.cuh`
};

// N - 2 sets of cities that move together. Set k holds the places [starts[k], stops[k]) of `order`.
// Those two are stored `swizzled`, as they index the sums and the jumps.
struct Sets {
    City *order, *starts, *stops;
    float *step_scales, *momenta, *squares;  // only subtrees have mean squares, for their damping
    float* total_scale;
};

struct alignas(8) Point {
    float along[2];
};

// The offsets of some hot arrays, and of the ends of the hot and cold arrays, in bytes per city.
constexpr int FIRST_SCRATCH = 0, SECOND_SCRATCH = 4, THIRD_SCRATCH = 8, SUBGRADIENT = 12, PI = 16;
constexpr int HOT_END = 50, COLD_END = 48;
constexpr int SLOT_BYTES = 6 * SLOTS + 2;

// Return the NaN that marks a city in Prim's tree, in `nearest`. Every comparison with it is false,
// so that city is neither updated nor picked again.
__device__ inline float joined() { return __int_as_float(0x7fc00000); }

static_assert(sizeof(Facts) == FACTS_BYTES && SLOT_BYTES == SLOT_BYTES_PER_CITY, "layout.py disagrees");
static_assert(HOT_END == HOT_BYTES_PER_CITY && COLD_END == COLD_BYTES_PER_CITY, "layout.py disagrees");

struct Work {
    char* hot_base;
    char* cold_base;
    int n;

    __device__ int pitch() const { return IN_SHARED ? VARIANT_CITIES : (n + 3) / 4 * 4; }
    __device__ Facts& facts() const { return *reinterpret_cast<Facts*>(hot_base); }

    template <class T> __device__ T* hot(int offset) const {
        return reinterpret_cast<T*>(hot_base + sizeof(Facts) + offset * pitch());
    }
    template <class T> __device__ T* cold(int offset) const { return reinterpret_cast<T*>(cold_base + offset * pitch()); }
    template <class T> __device__ T* among_slots(int offset) const {
        return cold<T>(COLD_END + offset);
    }

    // The scratch arrays overlap, and serve one job at a time: Boruvka's algorithm, Prim's, or the
    // moves of sets. `nearest` is the weight of each city's lightest edge to Prim's tree.
    template <class Real> __device__ Real* nearest() const { return hot<Real>(FIRST_SCRATCH); }
    __device__ int* sums() const { return hot<int>(FIRST_SCRATCH); }    // prefix sums, by place
    __device__ int* jumps() const { return hot<int>(SECOND_SCRATCH); }  // differences of the moves
    __device__ City* parent() const { return hot<City>(THIRD_SCRATCH); }  // Prim's edge, or a hook
    __device__ City* order() const { return hot<City>(THIRD_SCRATCH + 2); }  // Prim's order
    __device__ int* subgradient() const { return hot<int>(SUBGRADIENT); }
    // heights[k] is the weight of the edge by which place k + 1 joined Prim's tree; see `prim.cuh`.
    // A step overwrites them with its subgradient.
    __device__ float* heights() const { return hot<float>(SUBGRADIENT); }

    __device__ float* pi() const { return hot<float>(PI); }
    // The penalties of the best step since the last checkpoint. The next checkpoint prices them.
    __device__ float* trial() const { return hot<float>(20); }
    __device__ float* momentum() const { return hot<float>(24); }
    __device__ float* second() const { return hot<float>(28); }  // the second shortest length
    __device__ float* spokes() const { return hot<float>(32); }  // the cost to the hub

    // In the plane, a city's two coordinates lie together, so that one access loads both.
    __device__ Point* points() const { return hot<Point>(HOT_END); }
    __device__ float& coordinate(int city, int axis) const {
        return IS_PLAIN ? points()[city].along[axis] : hot<float>(HOT_END + 4 * axis)[city];
    }

    __device__ Sets clusters() const {
        return {hot<City>(44), hot<City>(46), hot<City>(48),
                hot<float>(36), hot<float>(40), nullptr, facts().total_scales};
    }

    __device__ float* best() const { return cold<float>(0); }    // the best penalties so far
    __device__ float* anchor() const { return cold<float>(4); }  // those at the stage's start
    __device__ int* signs() const { return cold<int>(8); }       // alternating along the tree
    __device__ double* proof_weights() const { return cold<double>(40); }

    // Sign pattern 0 has all signs +1, and pattern 1 has alternating signs. Both share the sets and
    // the step scales, but each has its own momenta and mean squares.
    __device__ Sets subtrees(int pattern) const {
        float* const momenta = cold<float>(24 + 8 * pattern);
        return {cold<City>(16), cold<City>(18), cold<City>(20), cold<float>(12), momenta, momenta + pitch(), facts().total_scales + 1};
    }

    // A city's candidate edges are in its first filled[city] slots.
    __device__ float& edge_cost(int city, int slot) const { return among_slots<float>(4 * slot)[city]; }
    __device__ City& edge_end(int city, int slot) const { return among_slots<City>(4 * SLOTS + 2 * slot)[city]; }
    __device__ City* filled() const { return among_slots<City>(6 * SLOTS); }
};
