// The minimum 1-tree of the candidate edges, which a step follows.

#include "boruvka.cuh"
#include "moves.cuh"
#include "prim.cuh"

// Set the excess of the candidates' minimum 1-tree, and return its value.
__device__ inline float measure(const Work& w, bool& is_tour) {
    float value = span(w);
    const Spokes<float> hub = hub_edges<float>(w, [&](int city) { return w.spokes()[city] + w.pi()[city]; });
    bool uneven = false;
    FOR_EACH(city, 1, w.n) {
        const bool has_spoke = (city == hub.first.city) | (city == hub.second.city);
        const int excess = w.excess()[city] += has_spoke;
        value += w.pi()[city] * excess + (has_spoke ? w.spokes()[city] : 0.0f);
        uneven |= excess != 0;
    }
    is_tour = !team_any(uneven);
    return team_sum(value);
}
