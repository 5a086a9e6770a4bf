// The costs in two forms: exact in float64 for the proof, and *scaled* to about 1 in float32 for
// all else. This file also checks an instance's data while it loads them.
//
// The exact costs follow `Metric.between` in `instances/metrics.py` operation for operation, and
// the kernel is compiled without fused multiply-add so that they round alike. Coordinates and
// matrices are divided by powers of two, so scaling adds no rounding error to integral ones.

#include "work.cuh"

constexpr float LARGEST_SCALED_COST = 1e25f;  // sums of such costs stay finite in float32

// One instance's metric and data.
struct Problem : Space {
    const double* data;  // (n, dim) points, or an (n, n) matrix
    float* matrix;       // (n, n) scaled costs, if the data are a matrix
};

// Add the coordinate difference along one more axis to a norm's running total.
template <class Real> __device__ inline Real add_axis(const Problem& p, Real total, Real delta) {
    delta = fabs(delta);
    if (p.torus) delta = lesser(delta, Real(1) - delta);
    if (p.norm == L2) return total + delta * delta;
    return p.norm == L1 ? total + delta : greater(total, delta);
}

// Rounded costs need the correctly rounded root even in float32, where `sqrtf` is approximate.
__device__ inline float root(float square) { return __fsqrt_rn(square); }
__device__ inline double root(double square) { return sqrt(square); }

template <class Real> __device__ inline Real norm_from_total(const Problem& p, Real total) {
    if (p.norm == L2) total = root(p.divisor == 1 ? total : total / Real(p.divisor));
    return total;
}

// Return half the angle that a chord of the unit sphere spans.
template <class Real> __device__ inline Real half_arc(Real chord) {
    return asin(lesser(Real(0.5) * chord, Real(1)));
}

template <class Real> __device__ inline Real rounded(const Problem& p, Real distance) {
    return p.rounding == UP ? ceil(distance) : floor(distance + Real(0.5));
}

// A city, with its coordinates if the variant is for the Euclidean plane. A loop that meets a city
// again and again loads them only once.
template <class Real> struct Site {
    int city;
    Real x, y;
};

__device__ inline Site<double> exact_site(const Problem& p, int city) {
    if (!IS_PLAIN) return {city};
    return {city, p.data[2 * city], p.data[2 * city + 1]};
}

__device__ inline Site<float> quick_site(const Work& w, int city) {
    if (!IS_PLAIN) return {city};
    const Point point = w.points()[city];
    return {city, point.along[0], point.along[1]};
}

__device__ inline double exact_cost(const Problem& p, int n, Site<double> a, Site<double> b) {
    if (IS_PLAIN) {
        const double dx = a.x - b.x, dy = a.y - b.y;
        return sqrt(dx * dx + dy * dy);
    }
    const int i = a.city, j = b.city;
    if (p.norm == EXPLICIT) return lesser(p.data[i * n + j], LARGEST_COST);
    double total = 0;
    ROLLED for (int axis = 0; axis < p.dim; ++axis)
        total = add_axis(p, total, p.data[i * p.dim + axis] - p.data[j * p.dim + axis]);
    total = norm_from_total(p, total);
    if (p.radius != 0) return 2 * p.radius * half_arc(total);
    return p.rounding == UNROUNDED ? total : rounded(p, total);
}

__device__ inline double exact_cost(const Problem& p, int n, int i, int j) {
    return exact_cost(p, n, exact_site(p, i), exact_site(p, j));
}

// Return the scaled cost.
__device__ inline float quick_cost(const Problem& p, const Work& w, Site<float> a, Site<float> b) {
    if (IS_PLAIN) {
        const float dx = a.x - b.x, dy = a.y - b.y;
        return sqrtf(__fmaf_rn(dx, dx, dy * dy));
    }
    const int i = a.city, j = b.city;
    if (p.norm == EXPLICIT) return p.matrix[i * w.n + j];
    float total = 0;
    ROLLED for (int axis = 0; axis < p.dim; ++axis)
        total = add_axis(p, total, w.coordinate(i, axis) - w.coordinate(j, axis));
    total = norm_from_total(p, total);
    if (p.radius != 0) return half_arc(total);
    const float rounding_unit = w.facts().rounding_unit;
    return rounding_unit == 0 ? total : rounded(p, total * rounding_unit) / rounding_unit;
}

__device__ inline float quick_cost(const Problem& p, const Work& w, int i, int j) {
    return quick_cost(p, w, quick_site(w, i), quick_site(w, j));
}

// Return the cost of a spoke from a path's dummy: zero, or minus infinity if it is forced. Every
// 1-tree takes a forced spoke, and pays nothing for it. See `instances/reductions/paths.py`.
__device__ inline float dummy_cost(const Problem& p, int city) {
    return (city == p.start) | (city == p.end) ? -infinity() : 0.0f;
}

template <class Real> __device__ inline Real paid_for(Real spoke) {
    return spoke == -infinity() ? Real(0) : spoke;
}

// Round down to a power of two. Zero and subnormal numbers give 1.
__device__ inline double power_of_two_near(double size) {
    const long long exponent = __double_as_longlong(size) & 0x7ff0000000000000LL;
    return exponent ? __longlong_as_double(exponent) : 1.0;
}

// Return the bitwise OR of all threads' findings.
__device__ inline int team_findings(int own) {
    int findings = 0;
    ROLLED for (int bit = FAULTY; bit <= FRACTIONAL; bit *= 2) findings |= team_any(own & bit) ? bit : 0;
    return findings;
}

// Check the points, and store them scaled and with city 0 at the origin. Set `scale`, and return
// the findings.
__device__ inline int load_points(const Problem& p, const Work& w, double& scale) {
    int findings = p.rounding == UNROUNDED ? FRACTIONAL : 0;
    double extent = 0;
    FOR_ALL(k, 0, w.n * p.dim) {
        const double x = p.data[k];
        if (!(fabs(x) <= LARGEST_COORDINATE) || (p.torus && (x < 0 || x > 1))) findings |= FAULTY;
        extent = greater(extent, fabs(x - p.data[k % p.dim]));
    }
    extent = team_max(p.rounding == UNROUNDED ? extent : greater(extent, 1.0));
    const double unit = p.torus || p.radius != 0 ? 1.0 : power_of_two_near(extent);
    FOR_ALL(k, 0, w.n * p.dim)
        w.coordinate(k / p.dim, k % p.dim) = float((p.data[k] - p.data[k % p.dim]) / unit);
    scale = p.radius != 0 ? 2 * p.radius : unit;
    if (team_rank() == 0) w.facts().rounding_unit = p.rounding != UNROUNDED && unit < 1e9 ? float(unit) : 0.0f;
    return team_findings(findings);
}

// Check the rows [first, stop) of a matrix, and return the findings. Asymmetry counts as a fault.
// Also raise `unit`, which sets the scale, to the largest of the cities' smallest nonzero absolute
// costs. So a few huge costs do not set it.
__device__ inline int inspect_rows(const Problem& p, int n, int first, int stop, double& unit) {
    int findings = 0;
    double largest = 0;
    FOR_ALL(i, first, stop) {
        double smallest = LARGEST_COST;
        ROLLED for (int j = 0; j < n; ++j) {
            const double cost = p.data[j * n + i];
            if (j == i) continue;
            if (cost != p.data[i * n + j] || cost < -LARGEST_COST) findings |= FAULTY;
            if (cost > LARGEST_COST) findings |= FORBIDDEN_EDGES;
            if (cost != rint(cost)) findings |= FRACTIONAL;
            if (cost != 0) smallest = lesser(smallest, fabs(cost));
        }
        if (smallest < LARGEST_COST) largest = greater(largest, smallest);
    }
    unit = greater(unit, team_max(largest));
    return team_findings(findings);
}

__device__ inline void scale_rows(const Problem& p, int n, int first, int stop, double unit) {
    const double factor = 1 / unit;
    FOR_ALL(k, first * n, stop * n)
        p.matrix[k] = greater(lesser(float(p.data[k] * factor), LARGEST_SCALED_COST), -LARGEST_SCALED_COST);
    team_sync();
}
