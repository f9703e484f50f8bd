// From a codeword to what a decoder is given, by a whole block. The header CHANNEL_HEADER defines
//
//     Channel      the fields of the named tuple, and send(stream, index, labels, received), for the
//                 four labels at the positions of a Philox index
//     Received    of at most 24 bytes, with llr(low) for the bit that has `low` bits under it. If a
//                 label can have several bits, calling it gives the cost of a label.
//
// If BUCKETS is not 0, the header is quantised.cuh, whose LLRs need no codeword. The columns sent
// are then listed in rising order.
//
// Binary codewords are packed. LLRs go straight to the decoder, unless some must first be added up.
// If IN_ORDER, the columns sent are those from FIRST_SENT on, and need no table. Up to
// 8 LABEL_BITS bytes after a word are then read, and ignored.
#pragma once
#include "channel/labels.cuh"
#include CHANNEL_HEADER

constexpr u32 LABELS = (SENT * DEGREE + LABEL_BITS - 1) / LABEL_BITS;
constexpr u32 WORD_LENGTH = Q == 2 ? (WORD_SYMBOLS + 7) / 8 : WORD_SYMBOLS, VALUES = Q == 2 ? 1 : Q;
constexpr int SHORTENED = -2;
static_assert(sizeof(Received) <= 24);

INLINE u32 byte_at(const SYMBOL* word, u32 place) {
    u32 byte;
    asm("{ .reg .b64 at; mad.wide.u32 at, %1, 1, %2; ld.global.nc.u8 %0, [at]; }"
        : "=r"(byte)
        : "r"(place), "l"(__cvta_generic_to_global(word)));
    return byte;
}

INLINE u32 bit_at(const SYMBOL* word, u32 column) {
    return __funnelshift_l(0, byte_at(word, column / 8), column | 24) >> 31;
}

struct Receiver {
    const Channel* channel;
    // Four arrays end to end: the column of each symbol sent, with zeros up to a whole Philox group;
    // each column's first place among those, or -1, or SHORTENED; each place's next one of the same
    // column, or -1; and the columns that are not sent.
    const int* selection;
    Received* staged;  // LABELS of them for each block, if STAGED

    INLINE const int* first() const { return selection + PADDED_SENT; }

    INLINE u32 column(u32 start, u32 further, u32 bit) const {
        if (IN_ORDER) return FIRST_SENT + (start + further) * LABEL_BITS + bit;
        return (selection + start * LABEL_BITS)[further * LABEL_BITS + bit];
    }

    // In order, labels 16 apart are whole bytes apart, and so share an address and a shift.
    INLINE u32 symbol(const SYMBOL* word, u32 start, u32 further, u32 bit) const {
        const u32 at = (start + further) * LABEL_BITS + bit;
        if (Q > 2) return word[selection[at / DEGREE]];
        if (!IN_ORDER) return bit_at(word, column(start, further, bit));
        const u32 first = column(start, 0, bit);
        return (word + first / 8)[further / 8 * LABEL_BITS] >> (7 - first % 8);
    }

    // The label at start + further, of which the second is known when compiling.
    INLINE u32 label(const SYMBOL* word, u32 start, u32 further) const {
        u32 label = 0;
#pragma unroll
        for (u32 i = 0; i < LABEL_BITS; i++) {
            const u32 at = (start + further) * LABEL_BITS + i;
            const u32 value = symbol(word, start, further, i);
            const bool fills = LABEL_BITS > 1 && at >= SENT * DEGREE;
            label = label << 1 | (fills ? 0 : value >> (DEGREE - 1 - at % DEGREE) & 1);
        }
        return label;
    }

    // What the symbol sent at this place says of one value.
    template <class Seen> static INLINE float evidence(const Seen* seen, u32 place, u32 value) {
        if (Q == 2) return seen[place / LABEL_BITS].llr(LABEL_BITS - 1 - place % LABEL_BITS);
        float sum = 0.0f;
        if constexpr (LABEL_BITS == 1) {
#pragma unroll
            for (u32 i = 0; i < DEGREE; i++)
                sum += fminf(flip((seen + place * DEGREE)[i].llr(0), value << (32 - DEGREE + i)), 0.0f);
        } else {
#pragma unroll 1
            for (u32 at = place * DEGREE, end = at + DEGREE, stop; at < end; at = stop) {
                const u32 t = at / LABEL_BITS;
                stop = min(end, (t + 1) * LABEL_BITS);
                const u32 pattern = value >> (end - stop) & ((1u << (stop - at)) - 1);
                sum += log_sum(seen[t], (t + 1) * LABEL_BITS - stop, stop - at, pattern);
            }
        }
        return sum;
    }

    // Call put(column * VALUES + value, LLR) once for each. A barrier must come between two calls.
    template <class Put>
    INLINE void receive(const Stream& stream, const SYMBOL* word, const Put& put) const {
        Received* const seen = staged + (u64)blockIdx.x * LABELS;
#if BUCKETS
        constexpr u32 END = LAST_SENT / 128 * 16 + (LAST_SENT % 128 < 64 ? LAST_SENT % 128 / 4 + 1 : 16);
        const auto is_sent = [&](u32 start, u32 place) {
            constexpr bool WHOLE_RUNS = IN_ORDER && FIRST_SENT % 4 == 0 && SENT % 4 == 0;
            const u32 column = WHOLE_RUNS ? start : start + place;
            return column - FIRST_SENT <= LAST_SENT - FIRST_SENT && (IN_ORDER || first()[column] >= 0);
        };
#pragma unroll 1
        for (u32 index = FIRST_SENT / 128 * 16 + threadIdx.x; index < END; index += THREADS)
            channel->draw(stream, index, is_sent, put);
#else
#pragma unroll 1
        for (u32 index = threadIdx.x; index < indices_for(LABELS); index += THREADS) {
            const u32 start = position_of(index, 0);
            u32 labels[4];
            Received four[4];
#pragma unroll
            for (u32 w = 0; w < 4; w++) labels[w] = label(word, start, 16 * w);
            channel->send(stream, index, labels, four);
#pragma unroll
            for (u32 w = 0; w < 4; w++) {
                const u32 t = start + 16 * w;
                if (LABELS % 64 && t >= LABELS) break;
                if (STAGED) seen[t] = four[w];
#pragma unroll 1
                for (u32 i = 0; i < LABEL_BITS * !STAGED; i++)
                    if (LABEL_BITS == 1 || t * LABEL_BITS + i < SENT)
                        put(column(start, 16 * w, i), four[w].llr(LABEL_BITS - 1 - i));
            }
        }
#endif
        if (STAGED) __syncthreads();  // a column adds up what other threads have received
#pragma unroll 1
        for (u32 i = threadIdx.x; i < (STAGED ? N * VALUES : UNSENT); i += THREADS) {
            const u32 at = STAGED ? i : first()[N + SENT + i];
            int place = first()[at / VALUES];
            float sum = place != SHORTENED ? 0.0f : Q == 2 ? CERTAIN : at % Q ? -CERTAIN : 0.0f;
#if STAGED
#pragma unroll 1
            for (; place >= 0; place = first()[N + place]) sum += evidence(seen, place, at % VALUES);
#endif
            put(at, sum);
        }
    }
};
