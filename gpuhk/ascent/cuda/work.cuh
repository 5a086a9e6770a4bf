// One instance's work space: arrays with an entry a city, in shared or in global memory.
//
// Addresses are computed, not stored, which spares the registers. `layout.py` sizes the space,
// and passes its idea of BYTES_A_CITY for the check below. N is at most 65,535.

#include "block.cuh"

enum Family { CLUSTERS, BRANCHES, MIRRORED };

// What is measured once. It stands before the arrays, and not in every thread's registers.
struct Lengths {
    float base, unit, widest_moat, proved;
    float rounding_unit;  // a scaled cost of 1 in the user's units, or 0 where none is rounded
    float spare;
};

struct Work {
    char* base;
    int n;
    int pitch;  // n rounded up to even, so that every array is aligned

    template <class T> __device__ T* at(int offset) const {
        return reinterpret_cast<T*>(base + sizeof(Lengths) + offset * pitch);
    }

    __device__ Lengths& lengths() const { return *reinterpret_cast<Lengths*>(base); }

    // These two serve one job at a time.
    __device__ u64* lightest() const { return at<u64>(0); }  // Boruvka's key at each component
    __device__ u64* sums() const { return at<u64>(0); }      // of excesses along the row
    template <class Real> __device__ Real* nearest() const { return at<Real>(0); }  // Prim's
    __device__ u64* jumps() const { return at<u64>(8); }     // of sets' moves along the row
    __device__ City* component() const { return at<City>(8); }
    __device__ City* parent() const { return at<City>(10); }  // Boruvka's hook or Prim's edge
    __device__ City* joined() const { return at<City>(12); }  // whether Prim has the city
    __device__ int* excess() const { return at<int>(16); }
    __device__ float* gaps() const { return at<float>(16); }  // between places in the row

    __device__ float* pi() const { return at<float>(20); }
    __device__ float* trial() const { return at<float>(24); }  // the best of this stage
    __device__ float* best() const { return at<float>(28); }   // the best at any checkpoint
    __device__ float* average() const { return at<float>(32); }
    __device__ float* second() const { return at<float>(36); }  // shortest edge but one
    __device__ float* spokes() const { return at<float>(40); }  // cost to city 0

    __device__ float* anchor() const { return at<float>(44); }  // the penalties at the stage's start
    __device__ City* row() const { return at<City>(48); }       // Prim's order

    // A city's candidate edges fill its first slots.
    __device__ City* filled() const { return at<City>(50); }
    __device__ float& edge_cost(int city, int slot) const { return at<float>(96 + 4 * slot)[city]; }
    __device__ City& edge_end(int city, int slot) const {
        return at<City>(96 + 4 * SLOTS + 2 * slot)[city];
    }

    // Families of sets that move together, each set an interval of its family's row. The mirrored
    // branches are laid out as the plain ones.
    __device__ float* pulls(int family) const { return at<float>(family ? 52 : 56); }  // in widest moats
    __device__ City* row(int family) const { return at<City>(family ? 60 : 62); }
    __device__ City* starts(int family) const { return at<City>(family ? 64 : 66); }
    __device__ City* stops(int family) const { return at<City>(family ? 68 : 70); }
    __device__ float* averages(int family) const { return at<float>(72 + 4 * family); }
    __device__ float* squares(int family) const { return at<float>(80 + 4 * family); }  // of branches
    __device__ float* signs() const { return at<float>(92); }
    __device__ float sign(int family, int city) const { return family == MIRRORED ? signs()[city] : 1.0f; }

    __device__ float* coordinates(int axis) const { return at<float>(BYTES_A_CITY + 4 * axis); }
};

static_assert(BYTES_A_CITY == 96 + 6 * SLOTS && SLOTS % 2 == 0, "layout.py disagrees");
static_assert(LENGTHS_BYTES == sizeof(Lengths), "layout.py disagrees");
static_assert(PARTIAL_BYTES == 8 * PARTIAL_WORDS, "layout.py disagrees");
