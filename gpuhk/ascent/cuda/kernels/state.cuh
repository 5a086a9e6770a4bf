// Where an instance stands between two slices of its work.

#include "costs.cuh"
#include "course.cuh"

enum Phase { LOAD, SCALE, TREE, EDGES, CLIMB, PROOF, DONE };

constexpr int SLICE = 32;               // cities, where costs are cheap
constexpr int BARRIER_WORK = 256;       // what a team's reduction costs, in edge evaluations
constexpr int FLOAT64_WORK = 16;        // an exact cost, on a consumer card
constexpr int STEP_WORK = 80;           // a city

// All zero at the start. Bit fields, because it lives in every thread's registers.
struct State {
    double scale;  // turns scaled costs into the user's
    Course course;
    unsigned cursor : 16, phase : 3, findings : 3, is_tour : 1, is_finished : 1;
    unsigned new_clusters : 1, new_branches : 1;  // what the coming steps start with
    float promised;

    __device__ bool opening() const { return course.steps == 0; }
    __device__ bool whole() const { return !(findings & FRACTIONAL); }

    __device__ void enter(Phase next) {
        phase = next;
        cursor = 0;
    }

    __device__ void finish() {
        is_finished = true;
        enter(PROOF);
    }

    // Where the next items of `total` stop, if so many make a slice at a cost's least work.
    __device__ int slice_end(const Problem& p, int items, int total) const {
        return lesser(int(cursor) + greater(items / p.cost_work, 1), total);
    }
};

static_assert(sizeof(State) <= STATE_BYTES, "layout.py disagrees");
