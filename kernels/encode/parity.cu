// The syndrome H x, from H in CSR form. It shares no arithmetic with the encoder.
// SYMBOL is the type of a symbol.
#include "common/types.cuh"

INLINE u32 add(u32 a, u32 b) {
    if (P == 2) return a ^ b;
    u32 sum = 0;
#pragma unroll
    for (u32 digit = 0, weight = 1; digit < DEGREE; digit++, weight *= P)
        sum += (a / weight + b / weight) % P * weight;
    return sum;
}

// A warp takes `span` check nodes of one word. It writes the syndromes, or else the verdict, for
// which the span must be all m checks. power[logarithm[a] + logarithm[b]] is a b, also for zero.
extern "C" __global__ void check_words(const SYMBOL* __restrict__ words, i64 count, u32 n, u32 m,
                                       u32 span, const u32* __restrict__ row_start,
                                       const u32* __restrict__ columns,
                                       const u32* __restrict__ entry_logarithms,
                                       const u32* __restrict__ logarithm,
                                       const u16* __restrict__ power, SYMBOL* syndromes,
                                       bool* verdicts) {
    const u32 lane = threadIdx.x % 32, warps = blockDim.x / 32;
    const u32 first = blockIdx.y * span, end = min(m, first + span);
    const i64 stride = (i64)gridDim.x * warps;
    for (i64 w = (i64)blockIdx.x * warps + threadIdx.x / 32; w < count; w += stride) {
        u32 failed = 0;
        for (u32 row = first + lane; row < end; row += 32) {
            u32 sum = 0;
#pragma unroll 1
            for (u32 at = row_start[row]; at < row_start[row + 1]; at++) {
                const u32 symbol = words[w * n + columns[at]];
                sum = add(sum, Q == 2 ? symbol : power[entry_logarithms[at] + logarithm[symbol]]);
            }
            if (syndromes) syndromes[w * m + row] = sum;
            failed |= sum;
        }
        const bool valid = !__any_sync(ALL_LANES, failed);
        if (verdicts && lane == 0) verdicts[w] = valid;
    }
}
