// Min-sum in fixed point, exactly as blocktri_gpu/decoding/reference.py defines it.
//
// A layered row keeps its check-to-variable messages compressed: two magnitudes, and two bits an
// edge and frame: its sign, and whether it had the minimum. For edges 2p and 2p + 1 of a word, the
// signs are bits 15 - 2p and 6 - 2p of a half, and the others bits 7 - 2p and 14 - 2p. So one
// instruction gathers the signs of two edges, and one rotation brings an edge's bits to the tops of
// the bytes.
//
// From 1024 to 2048 a half holds only whole numbers, so one fma both scales and rounds. A factor
// that is 2^-12 too large sends ties up and moves nothing else. It fits a half only up to 1/2, so a
// larger scale is taken as 1 less the rest.
#pragma once
#include "decode/halves.cuh"

// Fill each byte with the top bit of the byte of a or b that a digit of SELECTOR, less 8, names.
template <u32 SELECTOR> INLINE u32 spread(u32 a, u32 b) {
    asm("prmt.b32 %0, %1, %2, %3;" : "=r"(a) : "r"(a), "r"(b), "n"(SELECTOR));
    return a;
}

// Call use(Constant<j % 8>()). In an unrolled loop the choice costs nothing.
template <u32 VALUE> struct Constant {
    static constexpr u32 value = VALUE;
};

template <u32 PLACE = 0, class Use> INLINE u32 at_place(u32 j, const Use& use) {
    if constexpr (PLACE < 7)
        if (j % 8 != PLACE) return at_place<PLACE + 1>(j, use);
    return use(Constant<PLACE>());
}

// The flags with the bits of MASK, moved down to the place of edge j, taken from `source`.
template <u32 MASK> INLINE u32 inserted(u32 flags, u32 source, u32 j) {
    return at_place(j, [&](auto place) {
        return logic<(0xF0 & 0x55) | (0xCC & 0xAA), (MASK >> decltype(place)::value)>(flags, source);
    });
}

static_assert(SCRATCH_WORDS == 2 && ROW_WORDS == 2 && EDGES_A_WORD == 8);

struct Rule {
    struct Fields {
        i64 sixteenths, offset, message_limit, input_limit, posterior_limit;
        float step;
    };

    Format format;
    u32 bias = in_register(0x64006400u);  // 1024
    u32 whole, fraction, floor, cap;  // no input above `cap` gets a larger message

    INLINE Rule(const Fields& f, const Format& format) : format(format) {
        const int scale = f.sixteenths, is_large = scale >= 8;
        const int reaching = (16 * (int)(f.message_limit + f.offset) - 8 + scale - 1) / scale;
        whole = both(is_large), floor = both(1024 + (int)f.offset);
        fraction = both(times(256 * (scale - 16 * is_large) + 1, 0x1p-12f));
        cap = both(min(reaching, (int)f.input_limit));
    }

    INLINE u32 outgoing(u32 least, u32 parity) const {
        const u32 rounded = fma2(least, fraction, fma2(least, whole, bias));
        return flip2(excess2(rounded, floor), parity);
    }

    template <class Row> static INLINE u32 message(Row& row, u32 j) {
        if (!LAYERED) return row.kept(j);
        const u32 word = row.kept(ROW_WORDS + j / 8);
        const u32 flags = j % 2 ? word << (8 + j % 8) | word >> (24 - j % 8) : word << j % 8;
        const u32 was_least = j % 2 ? spread<0x88AA>(flags, 0) : spread<0xAA88>(flags, 0);
        return flip2(blend(was_least, row.kept(1), row.kept(0)), flags);
    }

    template <class Row> INLINE void update(Row& row, u32 parity) const {
        u32 least = cap, second = cap;
        EACH_EDGE(j) {
            const u32 x = subtract2(row.cell(j).load(), message(row, j)), size = magnitude2(x);
            row.scratch(0, j) = x, row.scratch(1, j) = size;
            if (j && j % 2 == 0 && RANKS_PAIRS) rank_pair(least, second, row.scratch(1, j - 1), size);
            if (j && RANKS_PAIRS && (j % 2 == 0 || j + 1 < row.weight())) continue;
            if (j) second = min2(second, max2(least, size));
            least = min2(least, size);
        }
        parity = signs_of(row, parity);
        const u32 to_others = outgoing(least, parity), to_least = outgoing(second, parity);
        u32 flags = 0;
        EACH_EDGE_BACK(j) {
            const u32 x = row.scratch(0, j), is_least = equal2(row.scratch(1, j), least);
            const u32 value = flip2(blend(is_least, to_least, to_others), x);
            if (LAYERED) {
                row.cell(j).store(format.saturated(add2(x, value)));
                const bool is_last = j + 1 == row.weight();
                if (is_last) flags = is_least;
                else if (j % 2) flags = inserted<SIGNS>(flags, is_least, j);
                else flags = inserted<(SIGNS >> 8)>(flags, is_least, j);
                if (j % 2 == 0) {
                    const u32 signs = spread<0xBF9D>(x, row.scratch(0, j + !is_last));
                    flags = inserted<0x80408040u>(flags, signs, j);
                }
                if (j % 8 == 0) row.kept(ROW_WORDS + j / 8) = flags;
            } else {
                row.kept(j) = value;
            }
        }
        if (LAYERED) row.kept(0) = to_others, row.kept(1) = to_least;
    }
};

#include "decode/binary.cuh"
