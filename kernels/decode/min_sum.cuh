// Min-sum in float32: the twin of blocktri_gpu/decoding/cpu/min_sum.py. A layered row keeps its
// check-to-variable messages compressed: two magnitudes, the index of the minimum, and the signs.
#pragma once
#include "decode/floats.cuh"

static_assert(SCRATCH_WORDS == 1 && ROW_WORDS == 3 && EDGES_A_WORD == 32);

struct Rule {
    struct Fields {
        float scale, offset, saturation;
    } own;

    INLINE Rule(const Fields& fields, const Format&) : own(fields) {}

    INLINE float outgoing(float least, u32 parity) const {
        const float size = times(least, own.scale) - own.offset;
        return flip(size < NEGLIGIBLE ? 0.0f : size, parity);
    }

    template <class Row> static INLINE float message(Row& row, u32 j) {
        if (!LAYERED) return real(row.kept(j));
        const u32 to_others = row.kept(0), to_least = row.kept(1);
        const u32 sign = row.kept(ROW_WORDS + j / 32) << (31 - j % 32);
        return flip(real(row.kept(2) == j ? to_least : to_others), sign);
    }

    template <class Row> INLINE void update(Row& row, u32 parity) const {
        float least = own.saturation, second = least;
        EACH_EDGE(j) {
            const float x = row.cell(j).load_float() - message(row, j);
            row.scratch(0, j) = word_of(x);
            if (j) second = fminf(second, fmaxf(least, fabsf(x)));
            least = fminf(least, fabsf(x));
        }
        parity = signs_of(row, parity);
        const float to_others = outgoing(least, parity), to_least = outgoing(second, parity);
        u32 place = NONE, signs = 0;
        EACH_EDGE_BACK(j) {
            const float x = real(row.scratch(0, j));
            const bool is_least = fabsf(x) == least;
            const float value = flip(is_least ? to_least : to_others, x);
            if (LAYERED) {
                row.cell(j).store(x + value);
                place = is_least ? j : place, signs = __funnelshift_l(word_of(x), signs, 1);
                if (j % 32 == 0) row.kept(ROW_WORDS + j / 32) = signs;
            } else {
                row.kept(j) = word_of(value);
            }
        }
        if (LAYERED)
            row.kept(0) = word_of(to_others), row.kept(1) = word_of(to_least), row.kept(2) = place;
    }
};

#include "decode/binary.cuh"
