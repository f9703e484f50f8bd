// Binary sum-product in float32: the twin of blocktri_gpu/decoding/cpu/sum_product.py.
#pragma once
#include "decode/terms.cuh"

struct Rule {
    struct Fields {
        float saturation;
    } own;

    INLINE Rule(const Fields& fields, const Format&) : own(fields) {}

    template <class Row> INLINE void update(Row& row, u32 parity) const {
        pass_messages(
            row, parity, [&](u32 j) { return fminf(fabsf(read_extrinsic(row, j)), own.saturation); },
            [](float, float size) { return size; });
    }
};

#include "decode/binary.cuh"
