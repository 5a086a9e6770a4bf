// The ascent as phases that can pause, so that no launch runs for long.
//
// Each function does a slice of its phase, and returns the work done in edge evaluations. Every
// thread holds the same copy of the State, so all take the same branches.

#include "candidates.cuh"
#include "costs.cuh"
#include "proof.cuh"
#include "step.cuh"

enum Phase { LOAD, SCALE, TREE, EDGES, CLIMB, PROOF, DONE };

constexpr int PRIM_SLICE = 32;         // cities
constexpr int BARRIER_WORK = 256;      // what a block-wide reduction costs, in edge evaluations
constexpr int FLOAT64_WORK = 16;       // an exact cost, on a consumer card
constexpr int STEP_WORK = 80;          // a city
constexpr float SAME_VALUE = 1e-6f;    // in float32

struct Schedule {
    const float* sizes;
    const int* ends;
    const int* candidates;
    const float* reaches;
    const float* tolerances;
    int stages, retries;
    float unit_stride;
    bool wrap_up;  // go to the proof after the next checkpoint
};

// All zero at the start. Bit fields, because it lives in every thread's registers.
struct State {
    Scale scale;
    unsigned cursor : 16, step : 16;
    unsigned phase : 3, findings : 3, is_tour : 1, stage : 4, retries : 6, checkpoints : 7;
    unsigned shortlist_rule : 4;  // the stage whose count and reach the next candidates follow
    float base, unit, widest_moat;
    float promised, proved;

    __device__ void enter(Phase next) { phase = next, cursor = 0; }
    __device__ bool whole() const { return !(findings & FRACTIONAL); }

    // Claim the next items of `total`, and return where they stop.
    __device__ int slice_end(int items, int total) const { return lesser(int(cursor) + items, total); }
};

static_assert(sizeof(State) <= STATE_BYTES, "layout.py disagrees");

__device__ inline void start_from_zero(const Problem& p, const Work& w, State& s) {
    FOR_EACH(city, 1, w.n) {
        w.pi()[city] = w.trial()[city] = w.average()[city] = 0;
        w.spokes()[city] = quick_cost(p, w, s.scale.rounding_unit, 0, city);
    }
    s.enter(TREE);
}

__device__ inline int load(const Problem& p, const Work& w, State& s) {
    const int stop = p.norm == EXPLICIT ? s.slice_end(blockDim.x, w.n) : w.n;
    s.findings |= p.norm == EXPLICIT ? inspect_rows(p, w.n, s.cursor, stop, s.scale.unit) : load_points(p, w, s.scale);
    const int work = p.norm == EXPLICIT ? 4 * (stop - s.cursor) * w.n : w.n;
    s.cursor = stop;
    if (stop == w.n) s.enter(s.findings & FAULTY ? DONE : SCALE);
    return work;
}

__device__ inline int scale_matrix(const Problem& p, const Work& w, State& s) {
    const int first = s.cursor, stop = p.norm == EXPLICIT ? s.slice_end(PRIM_SLICE, w.n) : w.n;
    if (p.norm == EXPLICIT) scale_rows(p, w.n, first, stop, s.scale.unit = power_of_two_near(s.scale.unit));
    s.cursor = stop;
    if (stop == w.n) start_from_zero(p, w, s);
    return PRIM_SLICE * w.n;
}

// The base and the unit of length, from the first tree.
__device__ inline void take_measurements(const Work& w, State& s) {
    const int count = w.n - 2;
    s.base = lesser(0.0f, block_select(w.gaps(), count, int(BASE_QUANTILE * count)));
    float total = 0, longest = 0;
    FOR_EACH(k, 0, count) {
        total += greater(w.gaps()[k] - s.base, 0.0f);
        longest = greater(longest, w.gaps()[k] - s.base);
    }
    const float median = block_select(w.gaps(), count, count / 2) - s.base;
    s.unit = UNIT_OF_MEDIAN * median + UNIT_OF_MEAN * block_sum(total) / count;
    s.widest_moat = WIDEST_MOAT * block_max(longest);
    s.proved = -infinity();
}

__device__ inline float trial_value(const Work& w) {
    const auto weight = [&](int city) { return w.spokes()[city] + w.trial()[city]; };
    const Pick<float> first = hub_edge<float>(w, 0, weight);
    const Pick<float> second = hub_edge<float>(w, first.city, weight);
    float value = 0;
    FOR_EACH(city, 1, w.n) value += (city > 1 ? w.nearest<float>()[city] : 0.0f) - 2 * w.trial()[city];
    return block_sum(value) + (first.weight + second.weight);
}

// These two are as in `schedule.py`.
__device__ inline float unsettled(const Schedule& plan, int stage, float excess_promise, float gain) {
    const bool is_last = stage >= 2 && stage == plan.stages - 1;
    return is_last && gain > STILL_CLIMBING ? greater(excess_promise, gain) : excess_promise;
}

__device__ inline int retry_step(const Schedule& plan, int stage, float disagreement) {
    const int first = plan.ends[stage], stop = plan.ends[stage + 1];
    const float share = 1 - cbrtf(lesser(disagreement / FULL_REWIND, 1.0f));
    return greater(first, lesser(int(share * plan.ends[plan.stages]), (first + stop) / 2));
}

// Compare what the candidates promised with the complete graph, and decide how to go on.
__device__ inline void checkpoint(const Work& w, const Schedule& plan, State& s) {
    const float value = trial_value(w), gain = value - s.proved;
    if (gain > 0 || s.checkpoints == 0) {
        s.proved = value;
        copy_penalties(w, w.trial(), w.best());
    }
    const float size = greater(greater(fabs(s.proved), s.unit), 1e-30f);
    const bool solved = s.is_tour && s.promised - value < SAME_VALUE * size;
    const float disagreement = unsettled(plan, s.stage, (s.promised - value) / size, gain / size);
    s.checkpoints += 1;
    s.shortlist_rule = s.stage + 1;
    if (disagreement > plan.tolerances[s.stage] && s.retries < plan.retries) {
        s.step = retry_step(plan, s.stage, disagreement);
        s.retries += 1;
        FOR_EACH(city, 1, w.n) w.pi()[city] = w.best()[city], w.average()[city] = 0;
    } else {
        s.step = plan.ends[++s.stage];
    }
    s.enter(solved || plan.wrap_up || s.stage == plan.stages ? PROOF : EDGES);
}

__device__ inline int grow_tree(const Problem& p, const Work& w, const Schedule& plan, State& s) {
    if (s.cursor == 0) start_prim<float>(w), s.cursor = 1;
    const int stop = s.slice_end(PRIM_SLICE, w.n - 1);
    grow_prim<float>(w, s.cursor, stop, [&](int i, int j) {
        return quick_cost(p, w, s.scale.rounding_unit, i, j) + (w.trial()[i] + w.trial()[j]);
    });
    s.cursor = stop;
    if (stop == w.n - 1 && s.step > 0) checkpoint(w, plan, s);
    else if (stop == w.n - 1) take_measurements(w, s), s.enter(EDGES);
    return PRIM_SLICE * (w.n + BARRIER_WORK);
}

// A city's first penalty and its local length, from its two shortest edges.
__device__ inline void give_head_start(const Work& w, const State& s, int city, const Shortlist& near) {
    const float spoke = w.spokes()[city];
    const float first = greater(lesser(near.values[0], spoke) - s.base, 0.0f);
    const float second = greater(lesser(greater(near.values[0], spoke), near.values[1]) - s.base, 0.0f);
    w.pi()[city] = -HEAD_START * (first + second) / 2;
    w.second()[city] = second;
}

__device__ inline void start_stage(const Work& w, State& s) {
    float longest = 0;
    __syncthreads();
    FOR_EACH(city, 1, w.n) longest = greater(longest, w.second()[city]);
    s.widest_moat = greater(s.widest_moat, WIDEST_MOAT * block_max(longest));
    find_clusters(w, s.checkpoints ? CLUSTER_WEIGHT : FIRST_CLUSTER_WEIGHT, s.widest_moat);
    s.promised = -infinity();
    s.enter(CLIMB);
}

__device__ inline int choose_edges(const Problem& p, const Work& w, const Schedule& plan, State& s) {
    const auto cost = [&](int i, int j) { return quick_cost(p, w, s.scale.rounding_unit, i, j); };
    const int first = s.cursor, stop = s.slice_end(blockDim.x, w.n - 1);
    FOR_EACH(place, first, stop) {
        const int city = w.row()[place];
        const float limit = s.checkpoints ? plan.reaches[s.shortlist_rule] * (s.unit + w.second()[city]) / 2 : infinity();
        const Shortlist list = shortlist(w, place, limit, s.checkpoints, [&](int i, int j) {
            return cost(i, j) + (w.trial()[i] + w.trial()[j]);
        });
        if (!s.checkpoints) give_head_start(w, s, city, list);
        if (!s.retries) w.filled()[city] = 0;
        remember_edges(w, city, list, plan.candidates[s.shortlist_rule], cost);
    }
    s.cursor = stop;
    if (stop == w.n - 1) start_stage(w, s);
    return 2 * (stop - first) * w.n;
}

__device__ inline int climb(const Work& w, const Schedule& plan, State& s) {
    bool is_tour;
    const float value = measure(w, is_tour);
    if (value > s.promised || is_tour) {
        s.promised = value;
        copy_penalties(w, w.pi(), w.trial());
    }
    if (!is_tour) {
        move_cities(w, plan.sizes[s.step], plan.unit_stride * s.unit);
        move_clusters(w, plan.sizes[s.step], s.widest_moat);
    }
    s.is_tour = is_tour;
    if (++s.step == plan.ends[s.stage + 1] || is_tour || plan.wrap_up) s.enter(TREE);
    return STEP_WORK * w.n + 8 * BARRIER_WORK;
}

__device__ inline int prove(const Problem& p, const Work& w, State& s, double* penalties, double* value) {
    if (s.cursor == 0) {
        publish_penalties(w, s.scale.unit, s.whole(), penalties);
        start_prim<double>(w);
        s.cursor = 1;
    }
    const int stop = s.slice_end(PRIM_SLICE, w.n - 1);
    grow_proof(p, w, penalties, s.cursor, stop);
    s.cursor = stop;
    if (stop == w.n - 1) publish_value(p, w, penalties, s.whole(), value), s.enter(DONE);
    return PRIM_SLICE * (FLOAT64_WORK * w.n / 2 + BARRIER_WORK);
}
