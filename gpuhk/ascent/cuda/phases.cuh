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
constexpr float FLOAT32_NOISE = 1e-6f;  // of a value

// All zero at the start. Bit fields, because it lives in every thread's registers.
struct State {
    double scale;  // turns scaled costs into the user's
    Course course;
    unsigned cursor : 16, phase : 3, findings : 3, is_tour : 1;
    unsigned new_clusters : 1, new_branches : 1;  // what the coming steps start with
    float promised;

    __device__ bool opening() const { return course.steps == 0; }
    __device__ void enter(Phase next) { phase = next, cursor = 0; }
    __device__ bool whole() const { return !(findings & FRACTIONAL); }

    // Claim the next items of `total`, and return where they stop.
    __device__ int slice_end(int items, int total) const { return lesser(int(cursor) + items, total); }
};

static_assert(sizeof(State) <= STATE_BYTES, "layout.py disagrees");

// What shares of the bound are taken of.
__device__ inline float size_of(const Work& w, float value) {
    return greater(greater(fabs(value), w.lengths().unit), 1e-30f);
}

__device__ inline void start_from_zero(const Problem& p, const Work& w, State& s) {
    FOR_EACH(city, 1, w.n) {
        w.pi()[city] = w.trial()[city] = w.average()[city] = 0;
        w.spokes()[city] = quick_cost(p, w, 0, city);
    }
    s.enter(TREE);
}

__device__ inline int load(const Problem& p, const Work& w, State& s) {
    const int stop = p.norm == EXPLICIT ? s.slice_end(blockDim.x, w.n) : w.n;
    s.findings |= p.norm == EXPLICIT ? inspect_rows(p, w.n, s.cursor, stop, s.scale) : load_points(p, w, s.scale);
    const int work = p.norm == EXPLICIT ? 4 * (stop - s.cursor) * w.n : w.n;
    s.cursor = stop;
    if (stop == w.n) s.enter(s.findings & FAULTY ? DONE : SCALE);
    return work;
}

__device__ inline int scale_matrix(const Problem& p, const Work& w, State& s) {
    const int first = s.cursor, stop = p.norm == EXPLICIT ? s.slice_end(PRIM_SLICE, w.n) : w.n;
    if (p.norm == EXPLICIT) scale_rows(p, w.n, first, stop, s.scale = power_of_two_near(s.scale));
    s.cursor = stop;
    if (stop == w.n) start_from_zero(p, w, s);
    return PRIM_SLICE * w.n;
}

// The base and the unit of length, from the first tree.
__device__ inline void take_measurements(const Work& w, State& s) {
    const int count = w.n - 2;
    const float low = block_select(w.gaps(), count, int(BASE_QUANTILE * count)), base = lesser(0.0f, low);
    float total = 0, longest = 0;
    FOR_EACH(k, 0, count) {
        total += greater(w.gaps()[k] - base, 0.0f);
        longest = greater(longest, w.gaps()[k] - base);
    }
    const float median = block_select(w.gaps(), count, count / 2) - base;
    s.course.on_grid = is_grid(low, median + base);
    const float unit = UNIT_OF_MEDIAN * median + UNIT_OF_MEAN * block_sum(total) / count;
    const float widest_moat = WIDEST_MOAT * block_max(longest);
    if (threadIdx.x == 0) w.lengths() = {base, unit, widest_moat, -infinity(), w.lengths().rounding_unit};
    __syncthreads();
    s.new_clusters = true;
    s.enter(EDGES);
}

__device__ inline float trial_value(const Work& w) {
    const auto weight = [&](int city) { return w.spokes()[city] + w.trial()[city]; };
    const Pick<float> first = hub_edge<float>(w, 0, weight);
    const Pick<float> second = hub_edge<float>(w, first.city, weight);
    float value = 0;
    FOR_EACH(city, 1, w.n) value += (city > 1 ? w.nearest<float>()[city] : 0.0f) - 2 * w.trial()[city];
    return block_sum(value) + (first.weight + second.weight);
}

// Compare what the candidates promised with the complete graph, and decide how to go on.
__device__ inline void checkpoint(const Work& w, const Schedule& plan, State& s) {
    Course& course = s.course;
    const float proved = w.lengths().proved, value = trial_value(w);
    if (value > proved || course.checked_steps == 0) {
        if (threadIdx.x == 0) w.lengths().proved = value;
        copy_penalties(w, w.trial(), w.best());
    }
    const float size = size_of(w, w.lengths().proved), disagreement = (s.promised - value) / size;
    course.settled = s.is_tour && disagreement < FLOAT32_NOISE;
    if (course.settled || plan.wrap_up) return s.enter(PROOF);
    if (course.heed_disagreement(plan, disagreement)) {
        FOR_EACH(city, 1, w.n) {
            w.pi()[city] = w.best()[city];
            w.average()[city] = 0;
        }
    }
    const bool was_travelling = course.travelling;
    s.new_clusters = course.stage_is_over(plan);
    if (s.new_clusters) course.end_stage(plan, disagreement, take_drift(w) / size);
    s.new_branches = course.travelling && !was_travelling;
    s.enter(course.stage == plan.stages ? PROOF : EDGES);
}

__device__ inline int grow_tree(const Problem& p, const Work& w, const Schedule& plan, State& s) {
    if (s.cursor == 0) start_prim<float>(w), s.cursor = 1;
    const int stop = s.slice_end(PRIM_SLICE, w.n - 1);
    grow_prim<float>(w, s.cursor, stop, [&](int i, int j) {
        return quick_cost(p, w, i, j) + (w.trial()[i] + w.trial()[j]);
    });
    s.cursor = stop;
    if (stop == w.n - 1 && s.opening()) take_measurements(w, s);
    else if (stop == w.n - 1) checkpoint(w, plan, s);
    return PRIM_SLICE * (w.n + BARRIER_WORK);
}

// A city's first penalty and its local length, from its two shortest edges.
__device__ inline void give_head_start(const Work& w, int city, const Shortlist& near) {
    const float spoke = w.spokes()[city];
    const float first = greater(lesser(near.values[0], spoke) - w.lengths().base, 0.0f);
    const float second = greater(lesser(greater(near.values[0], spoke), near.values[1]) - w.lengths().base, 0.0f);
    w.pi()[city] = w.anchor()[city] = -(FIRST_HEAD_START * first + SECOND_HEAD_START * second);
    w.second()[city] = second;
}

__device__ inline void start_climbing(const Work& w, State& s) {
    float longest = 0;
    __syncthreads();
    FOR_EACH(city, 1, w.n) longest = greater(longest, w.second()[city]);
    const float earlier = w.lengths().widest_moat, widest_moat = greater(earlier, WIDEST_MOAT * block_max(longest));
    if (threadIdx.x == 0) w.lengths().widest_moat = widest_moat;
    if (s.opening()) find_branches(w, w.lengths().base, widest_moat);
    if (s.new_clusters) find_clusters(w, s.opening() ? FIRST_CLUSTER_WEIGHT : CLUSTER_WEIGHT, w.lengths().unit, widest_moat);
    __syncthreads();
#pragma unroll 1
    for (int family = CLUSTERS; family < s.new_clusters + 2 * s.new_branches; ++family) inherit_averages(w, family);
    s.promised = -infinity();
    s.enter(CLIMB);
}

__device__ inline int choose_edges(const Problem& p, const Work& w, const Schedule& plan, State& s) {
    const auto cost = [&](int i, int j) { return quick_cost(p, w, i, j); };
    const int first = s.cursor, stop = s.slice_end(blockDim.x, w.n - 1);
    FOR_EACH(place, first, stop) {
        const int city = w.row()[place];
        const float limit = s.opening() ? infinity() : plan.reaches[s.course.stage] * (w.lengths().unit + w.second()[city]) / 2;
        const Shortlist list = shortlist(w, place, limit, !s.opening(), [&](int i, int j) {
            return cost(i, j) + (w.trial()[i] + w.trial()[j]);
        });
        if (s.opening()) give_head_start(w, city, list);
        if (!s.course.leash) w.filled()[city] = 0;
        remember_edges(w, city, list, plan.candidates[s.course.stage], cost);
    }
    s.cursor = stop;
    if (stop == w.n - 1) start_climbing(w, s);
    return 2 * (stop - first) * w.n;
}

__device__ inline int climb(const Work& w, const Schedule& plan, State& s) {
    bool is_tour;
    const float value = measure(w, is_tour);
    if (value > s.promised || is_tour) {
        s.promised = value;
        copy_penalties(w, w.pi(), w.trial());
    }
    const float size = s.course.step_size(plan);
    float unrest = move_cities(w, size, plan.unit_stride * w.lengths().unit);
#pragma unroll 1
    for (int family = CLUSTERS; family <= (s.course.travelling ? MIRRORED : CLUSTERS); ++family) {
        const float of_sets = move_sets(w, family, size, w.lengths().widest_moat);
        if (family == CLUSTERS) unrest += CLUSTER_UNREST * of_sets;
    }
    s.course.tick(plan, size, block_sum(unrest) / size_of(w, s.promised));
    s.is_tour = is_tour;
    if (s.course.checkpoint_is_due(plan) || is_tour || plan.wrap_up) s.enter(TREE);
    return STEP_WORK * w.n + 8 * BARRIER_WORK;
}

__device__ inline int prove(const Problem& p, const Work& w, State& s, double* penalties, double* value) {
    if (s.cursor == 0) {
        publish_penalties(w, s.scale, s.whole(), penalties);
        start_prim<double>(w);
        s.cursor = 1;
    }
    const int stop = s.slice_end(PRIM_SLICE, w.n - 1);
    grow_proof(p, w, penalties, s.cursor, stop);
    s.cursor = stop;
    if (stop == w.n - 1) publish_value(p, w, penalties, s.whole(), value), s.enter(DONE);
    return PRIM_SLICE * (FLOAT64_WORK * w.n / 2 + BARRIER_WORK);
}
