// Sum-product with a larger saturation: the twin of blocktri_gpu/decoding/cpu/wide_sum_product.py.
#pragma once
#include "decode/terms.cuh"

struct Rule {
    struct Fields {
        float saturation;
    } own;

    INLINE Rule(const Fields& fields, const Format&) : own(fields) {}

    template <class Row> INLINE void update(Row& row, u32 parity) const {
        float least = own.saturation, second = least, total = 0.0f;
        EACH_EDGE(j) {
            const float size = fabsf(read_extrinsic(row, j));
            second = fminf(second, fmaxf(least, size)), least = fminf(least, size);
        }
        const auto input = [&](u32 j) { return fminf(fabsf(real(row.scratch(0, j))), own.saturation); };
        EACH_EDGE(j) total += input(j) < second ? 0.0f : exp_minus(fminf(input(j) - second, SUM_PRODUCT_LIMIT));
        const float shift = fmaxf(least - LARGE, 0.0f), to_least = second - log_ratio(fmaxf(total, 1.0f), 1.0f);
        pass_messages(
            row, parity, [&](u32 j) { return fminf(input(j) - shift, SUM_PRODUCT_LIMIT); },
            [&](float x, float size) {
                return (fabsf(x) < second && LARGE < second) || row.weight() == 1 ? to_least : size + shift;
            });
    }
};

#include "decode/binary.cuh"
