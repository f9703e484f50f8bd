// The terms of even and of odd degree that blocktri_gpu/decoding/cpu/sum_product.py describes.
#pragma once
#include "decode/floats.cuh"

static_assert(SCRATCH_WORDS == 4 && ROW_WORDS == 0 && EDGES_A_WORD == 1);

using Format = Floats;

struct Terms {
    float even = 1.0f, odd = 0.0f;

    INLINE void include(float e, u32 place) {
        const float next = even + times(odd, e);
        odd = odd + times(even, e), even = next;
        if (place % 32 == 31) odd = __fdiv_rn(odd, even), even = 1.0f;
    }
};

// Update a row. weighed(j) is the magnitude that an edge brings in, and by then `read_extrinsic` has
// read its LLR x. size(x, magnitude) is that of its message.
template <class Row, class Weighed, class Size>
INLINE void pass_messages(Row& row, u32 parity, const Weighed& weighed, const Size& size) {
    Terms before, after;
    EACH_EDGE(j) {
        const float e = exp_minus(weighed(j));
        row.scratch(1, j) = word_of(e);
        row.scratch(2, j) = word_of(before.even), row.scratch(3, j) = word_of(before.odd);
        before.include(e, j);
    }
    parity = signs_of(row, parity);
    EACH_EDGE_BACK(j) {
        const float x = real(row.scratch(0, j)), a = real(row.scratch(2, j)), b = real(row.scratch(3, j));
        const float even = times(a, after.even) + times(b, after.odd);
        const float odd = times(a, after.odd) + times(b, after.even);
        const float value = flip(size(x, log_ratio(even, odd)), parity ^ word_of(x));
        row.kept(j) = word_of(value);
        if (LAYERED) row.cell(j).store(x + value);
        after.include(real(row.scratch(1, j)), j);
    }
}

template <class Row> INLINE float read_extrinsic(Row& row, u32 j) {
    return real(row.scratch(0, j) = word_of(row.cell(j).load_float() - real(row.kept(j))));
}
