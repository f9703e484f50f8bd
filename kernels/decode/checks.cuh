// H as the decoders see it. The rows of a level share no column, unless the schedule is flooding,
// which has one level. Entry j of a row is in slot row_slot + j * stride.
#pragma once
#include "common/math.cuh"

struct Checks {
    u32 n, m, levels, slots, heaviest;
    const int *level_start, *row_slot, *row_weight, *column, *value, *column_start, *column_slot;

    // The host lays the sizes and the arrays end to end, in the order above.
    INLINE Checks(const int* plan)
        : n(plan[0]), m(plan[1]), levels(plan[2]), slots(plan[3]), heaviest(plan[4]),
          level_start(plan + 5), row_slot(level_start + levels + 1), row_weight(row_slot + m),
          column(row_weight + m), value(column + slots), column_start(value + slots),
          column_slot(column_start + n + 1) {}
};

// Hands out a block's working memory, first from shared memory and then from global memory. The
// host gives shared memory to the first `near_parts` requests.
struct Workspace {
    float *near, *far;
    u32 near_parts;

    INLINE float* take(u64 floats) {
        float* const part = near_parts ? near : far;
        if (near_parts) near += floats, near_parts--;
        else far += floats;
        return part;
    }
};

extern __shared__ float shared_floats[];
