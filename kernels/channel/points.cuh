// Any constellation: the twin of blocktri_gpu/channel/cpu/points.py.
#pragma once
#include "channel/labels.cuh"

struct Received {
    const float* points;
    float gain, i, q;

    INLINE float operator()(u32 label) const {
        const float across = i - times(gain, points[2 * label]);
        const float up = q - times(gain, points[2 * label + 1]);
        return times(times(across, across) + times(up, up), 0.5f);
    }

    INLINE float llr(u32 low) const { return bit_llr(*this, low); }
};

struct Channel {
    i64 label_bits;
    bool fading;
    float gain, points[2 << LABEL_BITS];

    INLINE void send(const Stream& stream, u32 index, const u32 (&labels)[4],
                     Received (&four)[4]) const {
        u32 fades[4];
        if (CHANNEL_FADING) stream.words(FADING, index, fades);
#pragma unroll
        for (u32 w = 0; w < 4; w++) {
            const float own = CHANNEL_FADING ? times(fade_of(fades[w]), gain) : gain;
            const auto seen = [&](u32 axis) {
                const float z = stream.normal(2 * position_of(index, w) + axis);
                return times(own, points[2 * labels[w] + axis]) + z;
            };
            four[w] = {points, own, seen(0), seen(1)};
        }
    }
};
