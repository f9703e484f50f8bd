// The arithmetic of blocktri_gpu/simulate/elementary.py and streams.py, operation by operation, so
// that a GPU draws the same noise and reaches the same decisions as a CPU.
#pragma once
#include "common/types.cuh"

// The compiler may fuse a * b + c, which rounds once where the CPU rounds twice. It never fuses this.
INLINE float times(float a, float b) { return __fmul_rn(a, b); }

INLINE float flip(float x, u32 sign) {
    return __uint_as_float(__float_as_uint(x) ^ (sign & 0x80000000u));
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

enum Purpose : u32 { MESSAGE, FLIPS, NOISE, FADING };

// The random numbers of one frame.
struct Stream {
    u64 key, frame;

    // The two words of a Philox block of which one stands at this position.
    INLINE uint2 pair(Purpose purpose, u32 position) const {
        u32 a = position / 64 * 16 + position % 16, b = purpose, c = frame, d = frame >> 32;
#pragma unroll
        for (u32 step = 0; step < 10; step++) {
            const u64 left = (u64)a * 0xD2511F53u, right = (u64)c * 0xCD9E8D57u;
            a = (u32)(right >> 32) ^ b ^ ((u32)key + step * 0x9E3779B9u);
            c = (u32)(left >> 32) ^ d ^ ((u32)(key >> 32) + step * 0xBB67AE85u);
            b = right, d = left;
        }
        return position & 32 ? make_uint2(c, d) : make_uint2(a, b);
    }

    INLINE u32 word(Purpose purpose, u32 position) const {
        const uint2 words = pair(purpose, position);
        return position & 16 ? words.y : words.x;
    }

    static INLINE float exponential(u32 word) {
        return log_ratio(2147483648.0f, (float)(int)(word & 0x7FFFFFFFu) + 0.5f);
    }

    INLINE float fade(u32 position) const {
        return __fsqrt_rn(exponential(word(FADING, position)));
    }

    INLINE float normal(u32 position) const {
        const uint2 words = pair(NOISE, position);
        const float radius = __fsqrt_rn(times(exponential(words.x), 2.0f));
        const float angle = times((float)((int)words.y >> 8) + 0.5f, 9.362675707e-8f);
        const float s = times(angle, angle);
        const float odd = times(s, times(s, -1.9515296e-4f) + 8.3321609e-3f) - 0.16666655f;
        const float even = times(s, times(s, 2.4433157e-5f) - 1.3887316e-3f) + 4.1666646e-2f;
        const float sine = angle + times(times(angle, s), odd);
        const float cosine = times(s, times(s, even) - 0.5f) + 1.0f;
        const bool takes_cosine = !(position & 16) == !(words.y & 2);
        return takes_cosine ? flip(times(radius, cosine), words.y << 31) : times(radius, sine);
    }
};
