// BPSK and QPSK without fading: the twin of blocktri_gpu/channel/cpu/antipodal.py.
#pragma once
#include "channel/streams.cuh"

struct Received {
    float ratio;

    INLINE float llr(u32) const { return ratio; }
};

struct Channel {
    float gain;

    INLINE void send(const Stream& stream, u32 index, const u32 (&labels)[4],
                     Received (&four)[4]) const {
        float z[4];
        stream.normals(index, z);
#pragma unroll
        for (u32 w = 0; w < 4; w++) four[w] = {times(flip(gain, labels[w] << 31) + z[w], gain + gain)};
    }
};
