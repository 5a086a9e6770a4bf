// The scalar state of an instance, which says where its ascent resumes. `phases.cuh` describes the
// phases, and the slices into which they are cut.

#include "costs.cuh"
#include "schedule.cuh"

enum Phase { LOAD, SCALE, TREE, EDGES, STEPS, PROOF, DONE };

constexpr int SLICE = 32;  // rows of a matrix per slice
// These are estimates of work in edge evaluations, the unit of a launch's budget.
constexpr int BARRIER_WORK = 256;  // per reduction over the team
constexpr int FLOAT64_WORK = 16;   // per exact cost, on a consumer card
constexpr int STEP_WORK = 80;      // per city and step

// It is all zero at the start. It has bit fields because every thread holds a copy in registers.
struct InstanceState {
    double scale;  // a scaled cost times this is a cost in the user's units
    AscentState state;
    // `cursor` is where the phase's next slice starts, or how many steps remain on the thin graph.
    // `findings` has the bits of `arguments.py`. `is_tour` describes the latest step's 1-tree.
    // `is_finished` makes the next proof the last.
    unsigned cursor : 16, phase : 3, findings : 3, is_tour : 1, is_finished : 1;
    unsigned new_clusters : 1, new_subtrees : 1;  // whether these sets start with the next steps
    float candidate_value;  // the highest value of a step since the last checkpoint

    // Return whether no step has been taken yet.
    __device__ bool opening() const { return state.steps == 0; }
    __device__ bool integral() const { return !(findings & FRACTIONAL); }

    __device__ void enter(Phase next) {
        phase = next;
        cursor = 0;
    }

    __device__ void finish() {
        is_finished = true;
        enter(PROOF);
    }

    // Return where the next slice of `total` items stops. It has `items` of them where costs are
    // cheapest to compute, and fewer in proportion where they take more work.
    __device__ int slice_end(const Problem& p, int items, int total) const {
        return lesser(int(cursor) + greater(items / p.cost_work, 1), total);
    }
};

static_assert(sizeof(InstanceState) <= STATE_BYTES, "layout.py disagrees");
