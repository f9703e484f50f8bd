// GF(q) arithmetic: a sum of at most seven products coefficient * slot, for all the codewords of a
// tile at once. blocktri_gpu/encoding/cuda/tables.py builds the tables and the form of the
// coefficients.
#pragma once
#include "common/types.cuh"

#if Q == 2

constexpr u32 SHARED_TABLE_WORDS = 0;

struct Sum {
    u32 total = 0;
    INLINE void add(u32 word, u32, const u32*) { total ^= word; }
    INLINE u32 result() const { return total; }
};

#elif P == 2 && Q <= 256

// c x is linear in both factors. So x is cut into groups of three bits, each of which picks one of
// eight bytes in a byte permutation, and c into nibbles, each of which picks those eight bytes from
// a table. A table of 16 words lies in 16 banks, so no coefficients cause a bank conflict.
constexpr u32 NIBBLES = DEGREE > 4 ? 2 : 1;
constexpr u32 PLANES = DEGREE / 3 * 2 + (DEGREE % 3 != 0);
constexpr u32 SHARED_TABLE_WORDS = PLANES * NIBBLES * 16;

struct Sum {
    u32 total = 0;  // in the byte order 0, 2, 1, 3, which makes a selector one shift and one or

    static INLINE u32 multiples(const u32* tables, u32 plane, u32 c) {
        const u32* table = tables + plane * NIBBLES * 16;
        return NIBBLES == 1 ? table[c] : table[c & 15] ^ table[16 + (c >> 4)];
    }

    INLINE void add(u32 word, u32 c, const u32* tables) {
#pragma unroll
        for (u32 group = 0; 3 * group < DEGREE; group++) {
            const bool full = 3 * group + 3 <= DEGREE;
            const u32 bits = word >> (3 * group) & (full ? 0x07070707u : 0x03030303u);
            const u32 low = multiples(tables, 2 * group, c);
            const u32 high = full ? multiples(tables, 2 * group + 1, c) : 0;
            total ^= __byte_perm(low, high, bits | bits >> 12);
        }
    }

    INLINE u32 result() const { return __byte_perm(total, 0, 0x3120); }
};

#elif DEGREE == 1

// A prime field needs no table: products are summed as integers and reduced once.
constexpr u32 SHARED_TABLE_WORDS = 0;

struct Sum {
#if Q <= 256
    typedef u32 Total;
#else
    typedef u64 Total;
#endif
    Total totals[ROWS] = {};

    INLINE void add(u32 word, u32 c, const u32*) {
#pragma unroll
        for (u32 row = 0; row < ROWS; row++) totals[row] += (Total)symbol_of(word, row) * c;
    }

    INLINE u32 result() const {
        u32 word = 0;
#pragma unroll
        for (u32 row = 0; row < ROWS; row++) word |= (u32)(totals[row] % P) << (row * BITS);
        return word;
    }
};

#else

// The tables are Q logarithms and then 2 Q antilogarithms, as u16. A coefficient arrives as its
// logarithm.
constexpr u32 SHARED_TABLE_WORDS = Q <= 4096 ? (3 * Q + 1) / 2 : 0;

struct Sum {
    static constexpr u32 DIGITS = P == 2 ? 1 : DEGREE;  // in characteristic 2, one xor adds all
    u32 digits[ROWS][DIGITS] = {};

    INLINE void add(u32 word, u32 log_c, const u32* tables) {
        const u16* logarithm = (const u16*)tables;
        const u16* power = logarithm + Q;
#pragma unroll
        for (u32 row = 0; row < ROWS; row++) {
            const u32 symbol = symbol_of(word, row);
            u32 product = symbol ? power[logarithm[symbol] + log_c] : 0;
            if (P == 2) {
                digits[row][0] ^= product;
                continue;
            }
            // The higher digits ride along as multiples of P, and `result` drops them.
#pragma unroll
            for (u32 digit = 0; digit < DIGITS; digit++, product /= P)
                digits[row][digit] += product;
        }
    }

    INLINE u32 result() const {
        u32 word = 0;
#pragma unroll
        for (u32 row = 0; row < ROWS; row++) {
            u32 symbol = P == 2 ? digits[row][0] : 0;
#pragma unroll
            for (u32 digit = DIGITS; P != 2 && digit-- > 0;)
                symbol = symbol * P + digits[row][digit] % P;
            word |= symbol << (row * BITS);
        }
        return word;
    }
};

#endif

// Start copying the tables to shared memory, if they belong there, and return where to read them.
INLINE const u32* stage_tables(const u32* tables, u32* shared) {
    if constexpr (SHARED_TABLE_WORDS == 0) {
        return tables;
    } else {
        for (u32 i = threadIdx.x; i < SHARED_TABLE_WORDS; i += blockDim.x) shared[i] = tables[i];
        return shared;
    }
}

// Entry i of the eight u16 in a 16-byte packet.
INLINE u32 entry(const uint4& packet, u32 i) {
    const u32 pair = i < 2 ? packet.x : i < 4 ? packet.y : i < 6 ? packet.z : packet.w;
    return i % 2 ? pair >> 16 : pair & 0xffff;
}
