// The check-node update of min-sum on float32 words. A layered row keeps its check-to-variable
// messages compressed: two magnitudes, the index of the minimum, and the signs.
//
// The rule's header first defines `Format` and `Sizes`. The second has the fields of the rule's named
// tuple, cap() for the largest input that a check compares, and size(least) for a message's magnitude.
#pragma once

static_assert(SCRATCH_WORDS == 1 && ROW_WORDS == 3 && EDGES_A_WORD == 32);

struct Rule {
    using Fields = Sizes;
    Sizes own;
    Format format;

    INLINE Rule(const Fields& fields, const Format& format) : own(fields), format(format) {}

    template <class Row> static INLINE float message(Row& row, u32 j) {
        if (!LAYERED) return real(row.kept(j));
        const u32 to_others = row.kept(0), to_least = row.kept(1);
        const u32 sign = row.kept(ROW_WORDS + j / 32) << (31 - j % 32);
        return flip(real(row.kept(2) == j ? to_least : to_others), sign);
    }

    template <class Row> INLINE void update(Row& row, u32 parity) const {
        float least = own.cap(), second = least;
        EACH_EDGE(j) {
            const float x = row.cell(j).load_float() - message(row, j);
            row.scratch(0, j) = word_of(x);
            if (j) second = fminf(second, fmaxf(least, fabsf(x)));
            least = fminf(least, fabsf(x));
        }
        parity = signs_of(row, parity);
        const float to_others = flip(own.size(least), parity), to_least = flip(own.size(second), parity);
        u32 place = NONE, signs = 0;
        EACH_EDGE_BACK(j) {
            const float x = real(row.scratch(0, j));
            const bool is_least = fabsf(x) == least;
            const float value = flip(is_least ? to_least : to_others, x);
            if (LAYERED) {
                format.update(row.cell(j), x + value);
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
