// Binary sum-product in float32: the twin of blocktri_gpu/decoding/cpu/sum_product.py.
#pragma once
#include "decode/floats.cuh"

static_assert(SCRATCH_WORDS == 4 && ROW_WORDS == 0 && EDGES_A_WORD == 1);

struct Terms {
    float even = 1.0f, odd = 0.0f;

    INLINE void include(float e, u32 place) {
        const float next = even + times(odd, e);
        odd = odd + times(even, e), even = next;
        if (place % 32 == 31) odd = __fdiv_rn(odd, even), even = 1.0f;
    }
};

struct Rule {
    struct Fields {
        float saturation;
    } own;

    INLINE Rule(const Fields& fields, const Format&) : own(fields) {}

    template <class Row> INLINE void update(Row& row, u32 parity) const {
        Terms before, after;
        EACH_EDGE(j) {
            const float x = row.cell(j).load_float() - real(row.kept(j));
            const float e = exp_minus(fminf(fabsf(x), own.saturation));
            row.scratch(0, j) = word_of(x), row.scratch(1, j) = word_of(e);
            row.scratch(2, j) = word_of(before.even), row.scratch(3, j) = word_of(before.odd);
            before.include(e, j);
        }
        parity = signs_of(row, parity);
        EACH_EDGE_BACK(j) {
            const float x = real(row.scratch(0, j)), a = real(row.scratch(2, j)), b = real(row.scratch(3, j));
            const float even = times(a, after.even) + times(b, after.odd);
            const float odd = times(a, after.odd) + times(b, after.even);
            const float value = flip(log_ratio(even, odd), parity ^ word_of(x));
            row.kept(j) = word_of(value);
            if (LAYERED) row.cell(j).store(x + value);
            after.include(real(row.scratch(1, j)), j);
        }
    }
};

#include "decode/binary.cuh"
