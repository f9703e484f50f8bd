// A bit is flipped or erased where its random word is under the threshold.
#pragma once
#include "channel/streams.cuh"

struct Received {
    float ratio;

    INLINE float llr(u32) const { return ratio; }
};

struct Channel {
    i64 threshold;
    float confidence;
    bool erases;

    INLINE void send(const Stream& stream, u32 index, const u32 (&labels)[4],
                     Received (&four)[4]) const {
        u32 words[4];
        stream.words(FLIPS, index, words);
#pragma unroll
        for (u32 w = 0; w < 4; w++) {
            const float llr = flip(confidence, labels[w] << 31);
            four[w] = {words[w] >= threshold ? llr : erases ? 0.0f : -llr};
        }
    }
};
