// The arithmetic of blocktri_gpu/jit/elementary.py, operation by operation, so that a GPU draws the
// same noise and reaches the same decisions as a CPU.
#pragma once
#include "common/types.cuh"

// The compiler may fuse a * b + c, which rounds once where the CPU rounds twice. It never fuses this.
INLINE float times(float a, float b) { return __fmul_rn(a, b); }

// `logic` with a constant as the third operand, which then needs no register.
template <u32 TABLE, u32 C> INLINE u32 logic(u32 a, u32 b) {
    asm("lop3.b32 %0, %1, %2, %3, %4;" : "=r"(a) : "r"(a), "r"(b), "n"(C), "n"(TABLE));
    return a;
}

// Negate x if the top bit of `sign` is set.
INLINE float flip(float x, u32 sign) {
    asm("lop3.b32 %0, %1, %2, 0x80000000, 0x78;" : "=f"(x) : "f"(x), "r"(sign));
    return x;
}

INLINE float flip(float x, float sign) {
    asm("lop3.b32 %0, %1, %2, 0x80000000, 0x78;" : "=f"(x) : "f"(x), "f"(sign));
    return x;
}

INLINE float exp_minus(float x) {
    const float shifted = times(x, 1.442695041f) + 12582912.0f;
    const float r = times(shifted - 12582912.0f, 0.6931471806f) - x, square = times(r, r);
    const float tail = (times(r, 0.1666652f) + 0.4999923f) +
                       times(square, times(r, 0.008312525f) + 0.04189012f);
    const float mantissa = (r + 1.0f) + times(square, tail);
    return __uint_as_float(__float_as_uint(mantissa) - (__float_as_uint(shifted) << 23));
}

INLINE float log_ratio(float a, float b) {
    const int k = (int)(__float_as_uint(a) - __float_as_uint(b) + (1u << 22)) >> 23;
    const float near = __uint_as_float(__float_as_uint(b) + ((u32)k << 23));
    const float s = __fdiv_rn(a - near, a + near), square = times(s, s);
    const float series = (times(square, 0.6666667f) + 2.0f) +
                         times(times(square, square), times(square, 0.2956f) + 0.39996f);
    return times((float)k, 0.6931471806f) + times(s, series);
}

// An LLR that is quantised already: a whole number of steps, in half precision.
struct Units {
    u16 half;
    float step;

    INLINE operator float() const {
        float units;
        asm("cvt.f32.f16 %0, %1;" : "=f"(units) : "h"(half));
        return times(units, step);
    }
};
