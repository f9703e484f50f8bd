// The twin of blocktri_gpu/channel/cpu/labels.py. `cost` gives that of a label.
#pragma once
#include "channel/streams.cuh"

// The log-likelihood of a pattern of `width` bits, which has `low` bits under it.
template <class Cost> INLINE float log_sum(const Cost& cost, u32 low, u32 width, u32 pattern) {
    const u32 first = pattern << low, under = (1u << low) - 1, count = 1u << (LABEL_BITS - width);
    const auto agreeing = [&](u32 rest) { return (rest & ~under) << width | first | (rest & under); };
    float nearest = cost(first), total = 0.0f;
#pragma unroll 2
    for (u32 rest = 1; rest < count; rest++) nearest = fminf(nearest, cost(agreeing(rest)));
#pragma unroll 2
    for (u32 rest = 0; rest < count; rest++)
        total += exp_minus(fminf(cost(agreeing(rest)) - nearest, 40.0f));
    return log_ratio(total, 1.0f) - nearest;
}

template <class Cost> INLINE float bit_llr(const Cost& cost, u32 low) {
    return log_sum(cost, low, 1, 0) - log_sum(cost, low, 1, 1);
}
