// The last 1-tree, over the complete graph in float64. Only its value is ever reported.

#include "costs.cuh"
#include "prim.cuh"

__device__ inline void publish_penalties(const Work& w, double unit, bool whole, double* penalties) {
    FOR_EACH(city, 0, w.n) {
        const double pi = city ? w.best()[city] * unit : 0.0;
        penalties[city] = whole ? rint(pi / PENALTY_GRID) * PENALTY_GRID : pi;
    }
    __syncthreads();
}

__device__ inline void grow_proof(const Problem& p, const Work& w, const double* pi, int first, int stop) {
    grow_prim<double>(w, first, stop, [&](int i, int j) { return exact_cost(p, w.n, i, j) + (pi[i] + pi[j]); });
}

// Knuth's two-sum, and the magnitude that bounds all other rounding errors.
struct CarefulSum {
    double total = 0, lost = 0, magnitude = 0;

    __device__ void add(double term) {
        const double next = total + term, share = next - total;
        lost += (total - (next - share)) + (term - share);
        total = next;
        magnitude += fabs(term);
    }
};

// The 1-tree's weight less twice the penalties, never rounded up.
__device__ inline void publish_value(const Problem& p, const Work& w, const double* pi, bool whole, double* value) {
    CarefulSum sum;
    int taken = 0;
#pragma unroll 1
    for (int spoke = 0; spoke < 2; ++spoke) {
        const auto edge = hub_edge<double>(w, taken, [&](int j) { return exact_cost(p, w.n, 0, j) + pi[j]; });
        sum.add(edge.weight);
        taken = edge.city;
    }
    if (threadIdx.x != 0) return;
#pragma unroll 1
    for (int city = 1; city < w.n; ++city) {
        if (city > 1) sum.add(w.nearest<double>()[city]);
        sum.add(-2 * pi[city]);
    }
    const bool exact = whole && sum.magnitude < EXACT_LIMIT;
    *value = exact ? sum.total : sum.total + (sum.lost - ROUNDING_MARGIN * sum.magnitude);
}
