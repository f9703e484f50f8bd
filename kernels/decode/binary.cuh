// Min-sum and sum-product for binary codes. A block decodes one frame at a time, and a thread takes
// a check. Neighbouring rows have neighbouring slots, so a warp's messages are contiguous.
#pragma once
#include "decode/checks.cuh"

constexpr u32 STRIDE = 32;

struct Row {
    const int* column;
    float *message, *posterior;
    u32 weight;
    bool layered;

    INLINE float input(u32 j) const { return posterior[column[j * STRIDE]] - message[j * STRIDE]; }

    INLINE void answer(u32 j, float x, float magnitude, u32 parity) const {
        const float value = flip(magnitude, parity ^ __float_as_uint(x));
        message[j * STRIDE] = value;
        if (layered) posterior[column[j * STRIDE]] = x + value;
    }
};

INLINE void update_min_sum(const Row& row, float scale, float offset) {
    float least = MIN_SUM_LIMIT, second = MIN_SUM_LIMIT;
    u32 parity = 0;
#pragma unroll 2
    for (u32 j = 0; j < row.weight; j++) {
        const float x = row.input(j);
        parity ^= __float_as_uint(x);
        second = fminf(second, fmaxf(least, fabsf(x)));
        least = fminf(least, fabsf(x));
    }
#pragma unroll 2
    for (u32 j = 0; j < row.weight; j++) {
        const float x = row.input(j);
        const float magnitude = times(fabsf(x) == least ? second : least, scale) - offset;
        row.answer(j, x, magnitude < NEGLIGIBLE ? 0.0f : magnitude, parity);
    }
}

struct Terms {
    float even = 1.0f, odd = 0.0f;

    INLINE void include(float e, u32 place) {
        const float next = even + times(odd, e);
        odd = odd + times(even, e), even = next;
        if (place % 32 == 31) odd = __fdiv_rn(odd, even), even = 1.0f;
    }
};

// `held` is this thread's: three values for each entry, blockDim.x apart.
INLINE void update_sum_product(const Row& row, float* held) {
    const auto at = [&](u32 j, u32 part) -> float& { return held[(3 * j + part) * blockDim.x]; };
    Terms before, after;
    u32 parity = 0;
#pragma unroll 1
    for (u32 j = 0; j < row.weight; j++) {
        const float x = row.input(j), e = exp_minus(fminf(fabsf(x), SUM_PRODUCT_LIMIT));
        parity ^= __float_as_uint(x);
        at(j, 0) = before.even, at(j, 1) = before.odd, at(j, 2) = e;
        before.include(e, j);
    }
#pragma unroll 1
    for (u32 j = row.weight; j--;) {
        const float even = times(at(j, 0), after.even) + times(at(j, 1), after.odd);
        const float odd = times(at(j, 0), after.odd) + times(at(j, 1), after.even);
        row.answer(j, row.input(j), log_ratio(even, odd), parity);
        after.include(at(j, 2), j);
    }
}

extern "C" __global__ void decode_binary(
    const int* __restrict__ plan, bool min_sum, float scale, float offset, bool layered,
    int most_iterations, bool early_stop, u32 frames, const float* __restrict__ llr, u32 near_parts,
    float* far, u64 far_floats, SYMBOL* decided, int* iterations, bool* converged) {
    const Checks H(plan);
    Workspace space{shared_floats, far + blockIdx.x * far_floats, near_parts};
    float* const posterior = space.take(H.n);
    float* const message = space.take(H.slots);
    float* const held = space.take(0) + threadIdx.x;  // the last part, so its size is not needed
    for (u64 frame = blockIdx.x; frame < frames; frame += gridDim.x) {
        const float* const channel = llr + frame * H.n;
        for (u32 j = threadIdx.x; j < H.n; j += blockDim.x) posterior[j] = channel[j];
        for (u32 slot = threadIdx.x; slot < H.slots; slot += blockDim.x) message[slot] = 0.0f;
        __syncthreads();  // checks read what other threads have just set
        int done = 0;
        bool failed;
        do {
            for (u32 level = 0; level < H.levels; level++) {
                const u32 end = H.level_start[level + 1];
                for (u32 i = H.level_start[level] + threadIdx.x; i < end; i += blockDim.x) {
                    const u32 slot = H.row_slot[i], weight = H.row_weight[i];
                    const Row row{H.column + slot, message + slot, posterior, weight, layered};
                    if (min_sum) update_min_sum(row, scale, offset);
                    else update_sum_product(row, held);
                }
                __syncthreads();  // the next level, or the sums below, read this level's answers
            }
            failed = false;
            for (u32 j = threadIdx.x; j < H.n; j += blockDim.x) {
                if (!layered) {
                    float total = channel[j];
#pragma unroll 2
                    for (int place = H.column_start[j]; place < H.column_start[j + 1]; place++)
                        total += message[H.column_slot[place]];
                    posterior[j] = total;
                }
                failed |= posterior[j] == 0.0f;
            }
            __syncthreads();  // a check reads the sums of other threads
            for (u32 i = threadIdx.x; i < H.m && !failed; i += blockDim.x) {
#pragma unroll 2
                for (int j = 0; j < H.row_weight[i]; j++)
                    failed ^= posterior[H.column[H.row_slot[i] + j * STRIDE]] < 0.0f;
            }
            failed = __syncthreads_or(failed);  // also: what follows overwrites what was just read
        } while (++done < most_iterations && (failed || !early_stop));
        for (u32 j = threadIdx.x; j < H.n; j += blockDim.x)
            decided[frame * H.n + j] = posterior[j] < 0.0f;
        if (threadIdx.x == 0) iterations[frame] = done, converged[frame] = !failed;
    }
}
