// LLRs in fixed point: a word holds two frames in half precision, which is exact up to 2048.
//
// A posterior that reaches its limit L becomes infinite, and so stays. With K the least half for
// which K L overflows, p + (K p) 2^-24 is infinite from L on, and rounds to p below it.
#pragma once
#include "decode/cells.cuh"

constexpr u32 PACK = 2, SIGNS = 0x80008000u, INFINITIES = 0x7C007C00u;

#define HALF_OPERATION(name, opcode)                                  \
    INLINE u32 name(u32 a, u32 b) {                                   \
        u32 d;                                                        \
        asm(opcode " %0, %1, %2;" : "=r"(d) : "r"(a), "r"(b));        \
        return d;                                                     \
    }
HALF_OPERATION(add2, "add.rn.f16x2")
HALF_OPERATION(subtract2, "sub.rn.f16x2")
HALF_OPERATION(multiply2, "mul.rn.f16x2")
HALF_OPERATION(equal2, "set.eq.u32.f16x2")  // 16 ones for each half that is
HALF_OPERATION(less2, "set.lt.u32.f16x2")

INLINE u32 fma2(u32 a, u32 b, u32 c) {
    u32 d;
    asm("fma.rn.f16x2 %0, %1, %2, %3;" : "=r"(d) : "r"(a), "r"(b), "r"(c));
    return d;
}

INLINE u32 flip2(u32 x, u32 signs) { return logic<0xF0 ^ (0xCC & 0xAA), SIGNS>(x, signs); }

INLINE u32 magnitude2(u32 a) {
    u32 d;
    asm("abs.f16x2 %0, %1;" : "=r"(d) : "r"(a));
    return d;
}

#if __CUDA_ARCH__ >= 800
HALF_OPERATION(min2, "min.f16x2")
HALF_OPERATION(max2, "max.f16x2")

INLINE u32 excess2(u32 a, u32 b) {  // max(a - b, 0)
    u32 d;
    asm("fma.rn.relu.f16x2 %0, %1, %2, %3;" : "=r"(d) : "r"(b), "r"(0xBC00BC00u), "r"(a));
    return d;
}
#else
INLINE u32 min2(u32 a, u32 b) { return blend(less2(a, b), a, b); }
INLINE u32 max2(u32 a, u32 b) { return blend(less2(a, b), b, a); }
INLINE u32 excess2(u32 a, u32 b) { return subtract2(a, b) & less2(b, a); }
#endif

// Where a minimum is a comparison and a blend, two magnitudes cost less together than one by one.
constexpr bool RANKS_PAIRS = __CUDA_ARCH__ < 800;

INLINE void rank_pair(u32& least, u32& second, u32 a, u32 b) {
    const u32 low = min2(a, b), wins = less2(low, least);
    second = min2(blend(wins, least, low), blend(wins, max2(a, b), second));
    least = blend(wins, low, least);
}

INLINE u16 half_of(float x) {
    u16 half;
    asm("cvt.rn.f16.f32 %0, %1;" : "=h"(half) : "f"(x));
    return half;
}

INLINE float real(u16 half) {
    float x;
    asm("cvt.f32.f16 %0, %1;" : "=f"(x) : "h"(half));
    return x;
}

INLINE u32 both(float x) { return half_of(x) * 0x10001u; }

struct Format {
    float per_step, step, limit, certain;
    u32 overflow, tiny = in_register(0x10001u);  // K and 2^-24

    INLINE Format(const Settings& s)
        : per_step(s.per_step), step(s.step), limit(s.limit), certain(s.certain),
          overflow(both(__fdiv_rn(65520.0f, certain))) {
        if (times(real(overflow), certain) < 65520.0f) overflow += 0x10001u;
    }

    INLINE u32 saturated(u32 p) const { return fma2(multiply2(p, overflow), tiny, p); }

    template <class At> INLINE void put(At at, float llr) const {
        const float units = fmaxf(fminf(rintf(times(llr, per_step)), limit), -limit);
        at.store_half(half_of(fabsf(llr) < CERTAIN ? units : llr));  // CERTAIN overflows
    }

    template <class At> INLINE void put(At at, Units llr) const { at.store_half(llr.half); }

    template <class At> INLINE float get(At at) const { return real(at.load_half()); }

    INLINE float llr(float posterior) const {
        return times(fmaxf(fminf(posterior, certain), -certain), step);
    }

    // The variable-node update of flooding, whose sum on the way may pass 2048.
    struct Sum {
        float low, high;

        INLINE Sum(u32 word) : low(real(word)), high(real(word >> 16)) {}
        INLINE void add(u32 word) { low += real(word), high += real(word >> 16); }
    };

    template <class At> INLINE void update_variable(At at, Sum sum) const {
        const u32 old = at.load(), total = saturated(half_of(sum.low) | half_of(sum.high) << 16);
        at.store(blend(equal2(magnitude2(old), INFINITIES), old, total));
    }
};
