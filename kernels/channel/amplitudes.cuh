// BPSK and QAM, one real dimension at a time: the twin of blocktri_gpu/channel/cpu/amplitudes.py.
#pragma once
#include "channel/labels.cuh"

INLINE float level_of(u32 label) {
#pragma unroll
    for (u32 shift = 1; shift < LABEL_BITS; shift *= 2) label ^= label >> shift;
    return (float)((1 << LABEL_BITS) - 1 - 2 * (int)label);
}

struct Received {
    float gain, y;

    INLINE float operator()(u32 label) const {
        const float distance = y - times(gain, level_of(label));
        return times(times(distance, distance), 0.5f);
    }

    INLINE float llr(u32 low) const {
        return LABEL_BITS == 1 ? times(y, gain + gain) : bit_llr(*this, low);
    }
};

struct Channel {
    i64 label_bits, dimensions;
    bool fading;
    float gain;

    INLINE void send(const Stream& stream, u32 index, const u32 (&labels)[4],
                     Received (&four)[4]) const {
        float z[4];
        u32 fades[4];
        stream.normals(index, z);
        if (CHANNEL_FADING) stream.words(FADING, index, fades);
#pragma unroll
        for (u32 w = 0; w < 4; w++) {
            if (CHANNEL_FADING && dimensions == 2)
                fades[w] = stream.word(FADING, position_of(index, w) / 2);
            const float own = CHANNEL_FADING ? times(fade_of(fades[w]), gain) : gain;
            const float x =
                LABEL_BITS == 1 ? flip(own, labels[w] << 31) : times(own, level_of(labels[w]));
            four[w] = {own, x + z[w]};
        }
    }
};
