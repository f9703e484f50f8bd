// LLRs in float32: a word holds one frame.
#pragma once
#include "decode/cells.cuh"

constexpr u32 PACK = 1, SIGNS = 0x80000000u;

INLINE float real(u32 word) { return __uint_as_float(word); }
INLINE u32 word_of(float x) { return __float_as_uint(x); }

struct Floats {
    INLINE Floats(const Settings&) {}

    template <class At> INLINE void put(At at, float llr) const { at.store(llr); }
    template <class At> INLINE float get(At at) const { return at.load_float(); }
    INLINE float llr(float posterior) const { return posterior; }
    template <class At> INLINE void update(At at, float total) const { at.store(total); }

    // The variable-node update of flooding.
    struct Sum {
        float total;

        INLINE Sum(u32 word) : total(real(word)) {}
        INLINE void add(u32 word) { total += real(word); }
    };

    template <class At> INLINE void update_variable(At at, Sum sum) const { at.store(sum.total); }
};
