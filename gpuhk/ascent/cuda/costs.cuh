// Costs, twice: exact in float64 for the proof, and scaled to about 1 in float32 for the rest.
//
// The exact ones follow `Metric.between` operation for operation; the module is compiled without
// fused multiply-add. Scales are powers of two, so whole coordinates stay exact in float32.

#include "work.cuh"

constexpr float DEAREST = 1e25f;  // in scaled units; sums of such costs stay finite

enum Finding { FAULTY = 1, FORBIDDEN_EDGES = 2, FRACTIONAL = 4 };

struct Problem {
    const double* data;  // (n, dim) points, or an (n, n) matrix
    float* matrix;       // the matrix, scaled
    int dim, norm, rounding, torus;
    double divisor, radius;
};

template <class Real> __device__ inline Real with_axis(const Problem& p, Real total, Real delta) {
    delta = fabs(delta);
    if (p.torus) delta = lesser(delta, Real(1) - delta);
    if (p.norm == L2) return total + delta * delta;
    return p.norm == L1 ? total + delta : greater(total, delta);
}

template <class Real> __device__ inline Real finished(const Problem& p, Real total) {
    if (p.norm == L2) total = sqrt(p.divisor == 1 ? total : total / Real(p.divisor));
    return total;
}

template <class Real> __device__ inline Real half_arc(Real chord) {
    return asin(lesser(Real(0.5) * chord, Real(1)));
}

template <class Real> __device__ inline Real rounded(const Problem& p, Real distance) {
    return p.rounding == UP ? ceil(distance) : floor(distance + Real(0.5));
}

__device__ inline double exact_cost(const Problem& p, int n, int i, int j) {
    if (p.norm == EXPLICIT) return lesser(p.data[i * n + j], LARGEST_COST);
    double total = 0;
#pragma unroll 1
    for (int axis = 0; axis < p.dim; ++axis)
        total = with_axis(p, total, p.data[i * p.dim + axis] - p.data[j * p.dim + axis]);
    total = finished(p, total);
    if (p.radius != 0) return 2 * p.radius * half_arc(total);
    return p.rounding == UNROUNDED ? total : rounded(p, total);
}

__device__ inline float quick_cost(const Problem& p, const Work& w, int i, int j) {
    if (p.norm == EXPLICIT) return p.matrix[i * w.n + j];
    float total = 0;
#pragma unroll 1
    for (int axis = 0; axis < p.dim; ++axis)
        total = with_axis(p, total, w.coordinates(axis)[i] - w.coordinates(axis)[j]);
    total = finished(p, total);
    if (p.radius != 0) return half_arc(total);
    const float rounding_unit = w.lengths().rounding_unit;
    return rounding_unit == 0 ? total : rounded(p, total * rounding_unit) / rounding_unit;
}

__device__ inline double power_of_two_near(double size) {
    const long long exponent = __double_as_longlong(size) & 0x7ff0000000000000LL;
    return exponent ? __longlong_as_double(exponent) : 1.0;
}

__device__ inline int block_findings(int findings) {
    return block_reduce(findings, [](int a, int b) { return a | b; });
}

// Check the points, and store them shifted to the origin and scaled.
__device__ inline int load_points(const Problem& p, const Work& w, double& scale) {
    int findings = p.rounding == UNROUNDED ? FRACTIONAL : 0;
    double extent = 0;
    FOR_EACH(k, 0, w.n * p.dim) {
        const double x = p.data[k];
        if (!(fabs(x) <= LARGEST_COORDINATE) || (p.torus && (x < 0 || x > 1))) findings |= FAULTY;
        extent = greater(extent, fabs(x - p.data[k % p.dim]));
    }
    extent = block_max(p.rounding == UNROUNDED ? extent : greater(extent, 1.0));
    const double unit = p.torus || p.radius != 0 ? 1.0 : power_of_two_near(extent);
    FOR_EACH(k, 0, w.n * p.dim)
        w.coordinates(k % p.dim)[k / p.dim] = float((p.data[k] - p.data[k % p.dim]) / unit);
    scale = p.radius != 0 ? 2 * p.radius : unit;
    if (threadIdx.x == 0) w.lengths().rounding_unit = p.rounding != UNROUNDED && unit < 1e9 ? float(unit) : 0.0f;
    return block_findings(findings);
}

// The scale of a matrix is the largest of the cities' smallest costs, so huge ones do not set it.
__device__ inline int inspect_rows(const Problem& p, int n, int first, int stop, double& unit) {
    int findings = 0;
    double largest = 0;
    FOR_EACH(i, first, stop) {
        double smallest = LARGEST_COST;
#pragma unroll 1
        for (int j = 0; j < n; ++j) {
            const double cost = p.data[j * n + i];
            if (j == i) continue;
            if (cost != p.data[i * n + j] || cost < -LARGEST_COST) findings |= FAULTY;
            if (cost > LARGEST_COST) findings |= FORBIDDEN_EDGES;
            if (cost != rint(cost)) findings |= FRACTIONAL;
            if (cost != 0) smallest = lesser(smallest, fabs(cost));
        }
        if (smallest < LARGEST_COST) largest = greater(largest, smallest);
    }
    unit = greater(unit, block_max(largest));
    return block_findings(findings);
}

__device__ inline void scale_rows(const Problem& p, int n, int first, int stop, double unit) {
    const double factor = 1 / unit;
    FOR_EACH(k, first * n, stop * n)
        p.matrix[k] = greater(lesser(float(p.data[k] * factor), DEAREST), -DEAREST);
    __syncthreads();
}
