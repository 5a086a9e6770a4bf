// An asymmetric instance's costs: exact, and reduced by the first penalties in float32.

#include "costs.cuh"

enum Side { LEAVING, ENTERING };

struct Arcs {
    const double* data;
    float* reduced;  // (2, n, n): for each side, the arcs that have the row's city on that side
    double* pi;      // (n, 2)
    int n;

    __device__ double cost(int i, int j) const { return i == j ? double(infinity()) : lesser(data[i * n + j], LARGEST_COST); }
    __device__ double weight(int i, int j) const { return cost(i, j) + (pi[2 * i + LEAVING] + pi[2 * j + ENTERING]); }
    __device__ double lighter_weight(int i, int j) const { return lesser(weight(i, j), weight(j, i)); }
    __device__ float& quick(int side, int i, int j) const { return reduced[(side * n + i) * n + j]; }
};

__device__ inline bool is_whole(const Arcs& arcs) {
    bool fractional = false;
    FOR_ALL(k, 0, arcs.n * arcs.n) fractional |= k % (arcs.n + 1) && arcs.data[k] != rint(arcs.data[k]);
    return !team_any(fractional);
}

// As `schedule.py` defines it.
__device__ inline double local_length(const Arcs& arcs, int city, int side) {
    double first = infinity(), second = first, third = first, above = first;
    ROLLED for (int other = 0; other < arcs.n; ++other) {
        const double weight = side == LEAVING ? arcs.weight(city, other) : arcs.weight(other, city);
        third = lesser(third, greater(second, weight));
        second = lesser(second, greater(first, weight));
        first = lesser(first, weight);
        above = weight > 0 ? lesser(above, weight) : above;
    }
    second = second < LARGEST_COST / 2 ? second : 0;
    third = third < LARGEST_COST / 2 ? third : second;
    return greater((second + third) / 2, above < LARGEST_COST / 2 ? SHARE_BEYOND_TIES * above : 0);
}

__device__ inline float narrowed(double scaled) { return clipped(float(scaled), DEAREST); }

// Also set the local lengths. Return the scale, by which both are divided: about the median length.
__device__ inline double reduce_costs(const Arcs& arcs, const Work& w) {
    double* const lengths = w.proof_weights();
    FOR_ALL(city, 0, w.n) {
        lengths[city] = (local_length(arcs, city, LEAVING) + local_length(arcs, city, ENTERING)) / 2;
        w.second()[city] = lengths[city] > 0 ? float(__double_as_longlong(lengths[city]) >> 52) : 2046.0f;
    }
    team_sync();  // the exponents are written
    int zeros = 0;
    FOR_ALL(city, 0, w.n) zeros += !(lengths[city] > 0);
    const int positive = w.n - team_sum(zeros);
    const long long exponent = team_select(w.second(), w.n, positive / 2);
    const double scale = positive && exponent ? __longlong_as_double(exponent << 52) : 1.0;
    FOR_ALL(city, 0, w.n) w.second()[city] = narrowed(lengths[city] / scale);
    FOR_ALL(k, 0, w.n * w.n) {
        const int i = k / w.n, j = k % w.n;
        arcs.quick(LEAVING, i, j) = narrowed(arcs.weight(i, j) / scale);
        arcs.quick(ENTERING, j, i) = arcs.quick(LEAVING, i, j);
    }
    team_sync();  // the costs are reduced
    return scale;
}
