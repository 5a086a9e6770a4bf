// The minimum 1-tree on the candidate edges and all *spokes*, the edges at city 0. It gives a step
// its subgradient. Its value is not a valid bound: the complete graph may have a lighter 1-tree.

#include "costs.cuh"
#include "moves.cuh"
#include "prim.cuh"
#include "spanning.cuh"

// Set the subgradient, degree - 2, and `is_tour`. Return the value, cost + sum of pi * subgradient.
__device__ inline float candidate_one_tree(const Work& w, const Schedule& plan, InstanceState& s) {
    float value = span(w, plan, s);
    const auto spoke = [&](int city) { return w.spokes()[city] + w.pi()[city]; };
    const Spokes<float> hub = hub_edges<float>(w, spoke);
    bool uneven = false;
    FOR_EACH(city, 1, w.n) {
        const bool has_spoke = (city == hub.first.city) | (city == hub.second.city);
        const int subgradient = w.subgradient()[city] += has_spoke;
        value += w.pi()[city] * subgradient + (has_spoke ? paid_for(w.spokes()[city]) : 0.0f);
        uneven |= subgradient != 0;
    }
    s.is_tour = !team_any(uneven);
    return team_sum(value);
}
