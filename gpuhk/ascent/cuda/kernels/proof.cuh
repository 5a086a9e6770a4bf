// The proof of the bound: the only value that the kernel reports. For any penalties pi,
//
//     w(pi) = the weight of a minimum 1-tree under cost(i, j) + pi[i] + pi[j],  less 2 * sum(pi)
//
// is at most the Held-Karp bound. Here that tree is found on the complete graph, with the exact
// costs in float64. The sum is then lowered by the most that rounding can have added, unless all
// arithmetic was exact; see `one_tree/rounding.py`.

#include "costs.cuh"
#include "prim.cuh"

// Write the best penalties in the user's units, with zero for the hub. With integral costs they are
// rounded to a grid on which sums are exact.
__device__ inline void publish_penalties(const Work& w, double unit, bool integral, double* penalties) {
    FOR_ALL(city, 0, w.n) {
        const double pi = city ? w.best()[city] * unit : 0.0;
        penalties[city] = integral ? rint(pi / PENALTY_GRID) * PENALTY_GRID : pi;
    }
    team_sync();
}

__device__ inline void grow_proof(
    const Problem& p, const Work& w, const double* pi, int first, int stop
) {
    const auto locate = [&](int city) { return exact_site(p, city); };
    const auto cost = [&](Site<double> i, Site<double> j) { return exact_cost(p, w.n, i, j); };
    grow_prim(w, first, stop, pi, w.proof_weights(), cost, locate);
}

// A compensated sum by Knuth's two-sum, as in Ogita, Rump and Oishi (2005). `lost` collects what
// rounding takes from the total. `magnitude` serves to bound all other rounding errors.
struct CompensatedSum {
    double total = 0, lost = 0, magnitude = 0;

    __device__ void add(double term) {
        const double next = total + term, share = next - total;
        lost += (total - (next - share)) + (term - share);
        total = next;
        magnitude += fabs(term);
    }

    __device__ double lower_bound(bool integral) const {
        return integral && magnitude < EXACT_LIMIT ? total : total + (lost - ROUNDING_MARGIN * magnitude);
    }
};

// Return w(pi), never rounded up, once the tree has been grown. Only the first thread gets it.
__device__ inline double proved_value(const Problem& p, const Work& w, const double* pi, bool integral) {
    const auto spoke = [&](int j) { return p.is_path ? dummy_cost(p, j) : exact_cost(p, w.n, 0, j); };
    const Spokes<double> hub = hub_edges<double>(w, [&](int j) { return spoke(j) + pi[j]; });
    if (team_rank() != 0) return 0;
    CompensatedSum sum;
    sum.add(p.is_path ? pi[hub.first.city] : hub.first.weight);
    sum.add(p.is_path ? pi[hub.second.city] : hub.second.weight);
    ROLLED for (int city = 1; city < w.n; ++city) {
        if (city > 1) sum.add(w.proof_weights()[city - 2]);
        sum.add(-2 * pi[city]);
    }
    return sum.lower_bound(integral);
}
