// The minimum 1-tree on the candidate edges and all *spokes*, the edges at city 0. It gives a step
// its subgradient. Its value is not a valid bound: the complete graph may have a lighter 1-tree.

#include "boruvka.cuh"
#include "costs.cuh"
#include "moves.cuh"
#include "prim.cuh"

// Set the subgradient, degree - 2, and return the value, cost + sum of pi * subgradient.
__device__ inline float candidate_one_tree(const Work& w, bool& is_tour) {
    float value = span(w);
    const Spokes<float> hub = hub_edges<float>(w, [&](int city) { return w.spokes()[city] + w.pi()[city]; });
    bool uneven = false;
    FOR_EACH(city, 1, w.n) {
        const bool has_spoke = (city == hub.first.city) | (city == hub.second.city);
        const int subgradient = w.subgradient()[city] += has_spoke;
        value += w.pi()[city] * subgradient + (has_spoke ? paid_for(w.spokes()[city]) : 0.0f);
        uneven |= subgradient != 0;
    }
    is_tour = !team_any(uneven);
    return team_sum(value);
}
