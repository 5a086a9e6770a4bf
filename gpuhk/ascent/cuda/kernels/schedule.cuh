// An ascent's place in the schedule. Every function here repeats its namesake in
// `ascent/schedule.py` in float32. That module explains them, and defines their terms.

#include "basics.cuh"

__device__ inline float progress_for(float share) { return 1 - cbrtf(share * (1 / FULL_REWIND)); }

// It is all zero at the start. It has bit fields because every thread holds a copy in registers.
struct AscentState {
    float progress, checked_progress;
    unsigned steps : 16, checked_steps : 16;
    unsigned checkpoint_interval : 13, stage : 4, retries : 7, on_grid : 1, restarted : 1, settled : 1;

    __device__ float step_size(const Schedule& plan) const {
        const float left = 1 - progress;
        return plan.first_size * left * (restarted ? left * left + RESTART_TAIL : left + LINEAR_TAIL);
    }

    __device__ void count_step(const Schedule& plan, float size, float momentum_norm) {
        const float left = 1 - progress;
        const float slowest = SLOWEST_SPEED + OPENING_SPEED * left * left;
        const float pressure = __fdividef(plan.slowdown * momentum_norm, HALF_SPEED_NORM + HALF_SPEED_NORM_PER_SIZE * size);
        const float speed = slowest + __fdividef(1 - slowest, 1 + pressure * pressure);
        progress += restarted ? plan.restart_tick : greater(slowest, speed) * plan.tick;
        steps += 1;
    }

    __device__ bool stage_is_over(const Schedule& plan) const { return progress >= plan.ends[stage + 1]; }

    __device__ bool checkpoint_is_due(const Schedule& plan) const {
        const bool is_interval_over = checkpoint_interval > 0 && checkpoint_interval + checked_steps <= steps;
        return stage_is_over(plan) || is_interval_over;
    }

    __device__ bool react_to_pricing_gap(const Schedule& plan, float pricing_gap) {
        const float left = greater(1 - progress, 0.0f);
        const float tolerated = plan.tolerance + EARLY_TOLERANCE * left * left * left;
        const bool misled = pricing_gap > tolerated && retries < plan.retries;
        if (misled && stage > 0) {
            const float wanted = progress_for(pricing_gap - plan.tolerance);
            const float earliest = greater(checked_progress, progress - LONGEST_REWIND);
            progress = lesser(progress, greater(wanted, earliest));
        }
        checkpoint_interval = misled ? SHORTEST_INTERVAL : lesser(2 * int(checkpoint_interval), LONGEST_INTERVAL);
        retries += misled;
        checked_progress = progress;
        checked_steps = steps;
        return misled && stage > 0 && pricing_gap > RUNAWAY;
    }

    __device__ void end_stage(const Schedule& plan, float pricing_gap, float drift) {
        if ((on_grid || drift > plan.drifts[stage]) && !restarted) {
            restarted = true;
            stage = 1;
            checkpoint_interval = SHORTEST_INTERVAL;
            progress = greater(on_grid ? 0.0f : progress_for(drift), plan.ends[1]);
            checked_progress = progress;
            ROLLED while (stage_is_over(plan)) stage += 1;
        } else {
            stage += 1;
            const bool is_doubted = (restarted && !plan.trusts_restarts) || on_grid;
            settled = greater(drift, pricing_gap) <= plan.unsettled && !is_doubted && stage == plan.stages;
        }
    }
};

__device__ inline bool is_grid(float low, float median) { return 0 < median && median <= low * (1 + SAME_LENGTH); }

__device__ inline float cluster_step_scale(float moat, float weight, float unit, float widest_moat) {
    if (!(moat > NARROWEST_MOAT * unit)) return 0;
    return weight * lesser(moat, widest_moat) + CLUSTER_FLOOR * lesser(unit, moat * (1 / FULL_FLOOR_MOAT));
}

__device__ inline float signal_share(float momentum, float mean_square) {
    return __fdividef(momentum * momentum + FIRST_SIGNAL, mean_square + FIRST_NOISE);
}
