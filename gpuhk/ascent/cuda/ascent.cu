// The kernels. A block takes one instance through the ascent until it is done or the launch's
// budget of work is spent. The next launch goes on from the saved State and work space.

#include "phases.cuh"

struct Results {
    double* value;
    double* penalties;
    int* status;  // what the host looks at between launches: done, findings, steps, settled
};

__device__ inline void copy_words(const u64* from, u64* to, int words) {
    __syncthreads();
    FOR_EACH(k, 0, words) to[k] = from[k];
    __syncthreads();
}

__device__ inline int advance(const Problem& p, const Work& w, const Schedule& plan, State& s, const Results& out) {
    switch (s.phase) {
        case LOAD: return load(p, w, s);
        case SCALE: return scale_matrix(p, w, s);
        case TREE: return grow_tree(p, w, plan, s);
        case EDGES: return choose_edges(p, w, plan, s);
        case CLIMB: return climb(w, plan, s);
        default: return prove(p, w, s, out.penalties, out.value);
    }
}

template <bool IN_SHARED>
__device__ inline void ascend(
    const Problem& p, int n, const Schedule& plan, u64* saved, int words, int budget, const Results& out
) {
    State& stored = *reinterpret_cast<State*>(saved);
    u64* const outside = saved + STATE_BYTES / 8;
    u64* const space = IN_SHARED ? shared_words + PARTIAL_WORDS : outside;
    const Work w = {reinterpret_cast<char*>(space), n, n + n % 2};

    State s = stored;
    if (s.phase == DONE) return;
    if (IN_SHARED && (s.phase != LOAD || s.cursor)) copy_words(outside, space, words);
    while (s.phase != DONE && budget > 0) budget -= advance(p, w, plan, s, out);
    if (IN_SHARED && s.phase != DONE) copy_words(space, outside, words);
    __syncthreads();  // every thread has read the stored State
    if (threadIdx.x == 0) {
        stored = s;
        out.status[0] = s.phase == DONE;
        out.status[1] = s.findings;
        out.status[2] = s.course.steps;
        out.status[3] = s.course.settled;
    }
}

// CuPy passes flat arguments, and the two kernels take the same ones.
#define ASCEND_KERNEL(name, in_shared, resident_blocks)                                           \
    extern "C" __global__ void __launch_bounds__(MOST_THREADS, resident_blocks) name(             \
        const double* data, float* matrices, int n, int dim, int norm, int rounding, int torus,   \
        double divisor, double radius, const float* ends, const int* candidates,                  \
        const float* reaches, const float* drifts, int stages, int retries, float tolerance,      \
        float tick, float travelling_tick, float patience, float first_size, float unit_stride,   \
        float unsettled,       int wrap_up, u64* saved, int words, int budget,                    \
        double* values, double* penalties, int* status                                            \
    ) {                                                                                           \
        const u64 k = blockIdx.x;                                                                 \
        float* const matrix = matrices + (norm == EXPLICIT ? k * n * n : 0);                      \
        ascend<in_shared>(                                                                        \
            {data + k * n * dim, matrix, dim, norm, rounding, torus, divisor, radius}, n,         \
            {ends, candidates, reaches, drifts, stages, retries, tolerance, tick,                 \
             travelling_tick, patience, first_size, unit_stride, unsettled, wrap_up != 0},        \
            saved + k * (STATE_BYTES / 8 + words), words, budget,                                 \
            {values + k, penalties + k * n, status + 4 * k}                                       \
        );                                                                                        \
    }

// Two of the largest blocks leave 64 registers a thread, which lets many small ones be resident.
ASCEND_KERNEL(ascend_in_shared, true, 2)
ASCEND_KERNEL(ascend_in_global, false, 1)

// Latitudes and longitudes, in degrees, onto the unit sphere: as `Metric.embed` does.
extern "C" __global__ void embed_on_sphere(const double* degrees, double* points, int n) {
    constexpr double RADIANS = 3.14159265358979323846 / 180;
    degrees += 2ULL * blockIdx.x * n, points += 3ULL * blockIdx.x * n;
    FOR_EACH(city, 0, n) {
        const double latitude = degrees[2 * city] * RADIANS, longitude = degrees[2 * city + 1] * RADIANS;
        points[3 * city] = cos(latitude) * cos(longitude);
        points[3 * city + 1] = cos(latitude) * sin(longitude);
        points[3 * city + 2] = sin(latitude);
    }
}
