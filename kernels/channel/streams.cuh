// The random numbers of blocktri_gpu/channel/streams.py. One Philox block, of some index, gives the
// values at four positions.
#pragma once
#include "common/math.cuh"

enum Purpose : u32 { MESSAGE, FLIPS, NOISE, FADING, QUANTISED, TIES };

INLINE u32 position_of(u32 index, u32 w) { return index / 16 * 64 + 16 * w + index % 16; }
INLINE u32 index_of(u32 position) { return position / 64 * 16 + position % 16; }

// The indices that cover so many positions.
constexpr __device__ u32 indices_for(u32 count) {
    return count / 64 * 16 + (count % 64 < 16 ? count % 64 : 16);
}

INLINE float exponential(u32 word) {
    return log_ratio(2147483648.0f, (float)(int)(word & 0x7FFFFFFFu) + 0.5f);
}

INLINE float fade_of(u32 word) { return __fsqrt_rn(exponential(word)); }

INLINE float2 normal_pair(u32 first, u32 second) {
    const float radius = __fsqrt_rn(times(exponential(first), 2.0f));
    const float angle = times((float)((int)second >> 8) + 0.5f, 9.362675707e-8f);
    const float s = times(angle, angle);
    const float odd = times(s, times(s, -1.9515296e-4f) + 8.3321609e-3f) - 0.16666655f;
    const float even = times(s, times(s, 2.4433157e-5f) - 1.3887316e-3f) + 4.1666646e-2f;
    const float sine = angle + times(times(angle, s), odd);
    const float cosine = times(s, times(s, even) - 0.5f) + 1.0f;
    const float x = flip(times(radius, cosine), second << 31), y = times(radius, sine);
    return second & 2 ? make_float2(y, x) : make_float2(x, y);
}

// The low and the high word, in one machine instruction.
template <u32 FACTOR> INLINE uint2 product(u32 a) {
    uint2 words;
    asm("{ .reg .b64 both; mul.wide.u32 both, %2, %3; mov.b64 {%0, %1}, both; }"
        : "=r"(words.x), "=r"(words.y)
        : "r"(a), "n"(FACTOR));
    return words;
}

// The random numbers of one frame.
struct Stream {
    u64 key, frame;

    INLINE void words(Purpose purpose, u32 index, u32 (&four)[4]) const {
        u32 a = index, b = purpose, c = frame, d = frame >> 32;
#pragma unroll
        for (u32 step = 0; step < 10; step++) {
            const uint2 left = product<0xD2511F53u>(a), right = product<0xCD9E8D57u>(c);
            a = xor3(right.y, b, (u32)key + step * 0x9E3779B9u);
            c = xor3(left.y, d, (u32)(key >> 32) + step * 0xBB67AE85u);
            b = right.x, d = left.x;
        }
        four[0] = a, four[1] = b, four[2] = c, four[3] = d;
    }

    INLINE void normals(u32 index, float (&four)[4]) const {
        u32 w[4];
        words(NOISE, index, w);
        const float2 low = normal_pair(w[0], w[1]), high = normal_pair(w[2], w[3]);
        four[0] = low.x, four[1] = low.y, four[2] = high.x, four[3] = high.y;
    }

    // These two pay a whole block for one position.
    INLINE u32 word(Purpose purpose, u32 position) const {
        u32 w[4];
        words(purpose, index_of(position), w);
        return position & 32 ? (position & 16 ? w[3] : w[2]) : position & 16 ? w[1] : w[0];
    }

    INLINE float normal(u32 position) const {
        u32 w[4];
        words(NOISE, index_of(position), w);
        const float2 pair = normal_pair(position & 32 ? w[2] : w[0], position & 32 ? w[3] : w[1]);
        return position & 16 ? pair.y : pair.x;
    }
};
