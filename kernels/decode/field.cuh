// Sum-product over GF(2^p) by Walsh-Hadamard transform. A block decodes one frame at a time. A team
// of lanes takes a check or a symbol, and shares out its Q values.
#pragma once
#include "decode/checks.cuh"

constexpr u32 TEAM = Q < 32 ? Q : 32;

#define EACH_VALUE(a) _Pragma("unroll 2") for (u32 a = threadIdx.x % TEAM; a < Q; a += TEAM)
#define EACH_FOR_TEAM(i, first, end) \
    for (u32 i = (first) + threadIdx.x / TEAM; i < (end); i += blockDim.x / TEAM)

INLINE u32 team_mask() { return ALL_LANES >> (32 - TEAM) << (threadIdx.x % 32 / TEAM * TEAM); }

INLINE float team_max(float x) {
    for (u32 step = TEAM / 2; step; step /= 2) x = fmaxf(x, __shfl_xor_sync(team_mask(), x, step));
    return x;
}

// Transform `count` vectors that lie end to end.
INLINE void transform(float* values, u32 count) {
#pragma unroll 1
    for (u32 half = 1; half < Q; half *= 2) {
        __syncwarp(team_mask());  // a butterfly reads what other lanes have written
#pragma unroll 1
        for (u32 pair = threadIdx.x % TEAM; pair < count * (Q / 2); pair += TEAM) {
            const u32 low = pair + (pair & -half);
            const float a = values[low], b = values[low + half];
            values[low] = a + b, values[low + half] = a - b;
        }
    }
    __syncwarp(team_mask());  // the caller reads the results of other lanes
}

struct Decoder {
    Checks H;
    const int* log;
    const u16* exp;
    const float* channel;
    float *read, *write, *spectra, *products;

    INLINE u32 product(u32 a, u32 b) const { return exp[log[a] + log[b]]; }

    // Leave in belief[factor * a] the channel's distribution times all messages but one.
    INLINE void believe(u32 j, int without, u32 factor, float* belief) const {
        EACH_VALUE(a) belief[product(factor, a)] = channel[(u64)j * Q + a];
        float scale = 1.0f;
#pragma unroll 1
        for (int place = H.column_start[j]; place < H.column_start[j + 1]; place++) {
            if (H.column_slot[place] == without) continue;
            const float* const message = read + (u64)H.column_slot[place] * Q;
            float top = 0.0f;
            EACH_VALUE(a) {
                float& own = belief[product(factor, a)];
                own = times(fmaxf(times(own, scale), TINY), message[a]);
                top = fmaxf(top, own);
            }
            scale = __fdiv_rn(1.0f, team_max(top));
        }
    }

    INLINE void update_check(u32 first, u32 weight) const {
#pragma unroll 1
        for (u32 j = 0; j < weight; j++)
            believe(H.column[first + j], first + j, H.value[first + j], spectra + j * Q);
        transform(spectra, weight);
        EACH_VALUE(a) {
            const auto spectrum = [&](u32 j) {
                return times(spectra[j * Q + a], __fdiv_rn(1.0f, spectra[j * Q]));
            };
            float before = 1.0f, after = 1.0f;
#pragma unroll 1
            for (u32 j = 0; j < weight; j++)
                products[j * Q + a] = before, before = times(before, spectrum(j));
#pragma unroll 1
            for (u32 j = weight; j--;) {
                products[j * Q + a] = times(products[j * Q + a], after);
                after = times(after, spectrum(j));
            }
        }
        transform(products, weight);
#pragma unroll 1
        for (u32 j = 0; j < weight; j++) EACH_VALUE(a) {
            const float sum = products[j * Q + product(H.value[first + j], a)];
            write[(u64)(first + j) * Q + a] = fmaxf(times(sum, 1.0f / Q), FLOOR);
        }
    }

    // Return the first of the likeliest values of symbol j, and note a tie.
    INLINE u32 decide(u32 j, bool& tied) const {
        believe(j, -1, 1, spectra);
        float best = 0.0f, second = 0.0f, first = -(float)Q;
        EACH_VALUE(a) best = fmaxf(best, spectra[a]);
        best = team_max(best);
        EACH_VALUE(a) if (spectra[a] == best) first = fmaxf(first, -(float)a);
        const u32 choice = -team_max(first);
        EACH_VALUE(a) if (a != choice) second = fmaxf(second, spectra[a]);
        tied |= !(second < times(best, TIE));
        return choice;
    }
};

// `llr` is overwritten with probabilities.
extern "C" __global__ void decode_field(
    const int* __restrict__ plan, const int* __restrict__ log, const u16* __restrict__ exp,
    bool layered, int most_iterations, bool early_stop, u32 frames, float* llr, u32 near_parts,
    float* far, u64 far_floats, SYMBOL* decided, int* iterations, bool* converged) {
    Decoder d{Checks(plan), log, exp};
    const Checks& H = d.H;
    const u64 scratch = (u64)H.heaviest * Q, values = (u64)H.slots * Q;
    Workspace space{shared_floats, far + blockIdx.x * far_floats, near_parts};
    d.spectra = space.take(2 * scratch * (blockDim.x / TEAM)) + 2 * scratch * (threadIdx.x / TEAM);
    d.products = d.spectra + scratch;
    d.read = space.take(0);  // the last part, so its size is not needed
    d.write = layered ? d.read : d.read + values;
    for (u64 frame = blockIdx.x; frame < frames; frame += gridDim.x) {
        float* const channel = llr + frame * H.n * Q;
        SYMBOL* const word = decided + frame * H.n;
        d.channel = channel;
        EACH_FOR_TEAM(j, 0, H.n) {
            float* const own = channel + (u64)j * Q;
            float top = own[threadIdx.x % TEAM];
            EACH_VALUE(a) top = fmaxf(top, own[a]);
            top = team_max(top);
            EACH_VALUE(a) own[a] = exp_minus(fminf(top - own[a], CHANNEL_LIMIT));
        }
        for (u64 at = threadIdx.x; at < values; at += blockDim.x) d.read[at] = 1.0f;
        __syncthreads();  // checks read what other teams have just set
        int done = 0;
        bool failed;
        do {
            for (u32 level = 0; level < H.levels; level++) {
                EACH_FOR_TEAM(i, H.level_start[level], H.level_start[level + 1])
                    d.update_check(H.row_slot[i], H.row_weight[i]);
                __syncthreads();  // the next level, or the decisions, read this level's messages
            }
            float* const newest = d.write;
            d.write = d.read, d.read = newest;
            failed = false;
            EACH_FOR_TEAM(j, 0, H.n) {
                const u32 choice = d.decide(j, failed);
                if (threadIdx.x % TEAM == 0) word[j] = choice;
            }
            __syncthreads();  // a check reads the decisions of other teams
            for (u32 i = threadIdx.x; i < H.m && !failed; i += blockDim.x) {
                u32 sum = 0;
#pragma unroll 1
                for (int slot = H.row_slot[i]; slot < H.row_slot[i] + H.row_weight[i]; slot++)
                    sum ^= d.product(H.value[slot], word[H.column[slot]]);
                failed = sum;
            }
            failed = __syncthreads_or(failed);  // also: what follows overwrites what was just read
        } while (++done < most_iterations && (failed || !early_stop));
        if (threadIdx.x == 0) iterations[frame] = done, converged[frame] = !failed;
    }
}
