// Min-sum in float32: the twin of blocktri_gpu/decoding/cpu/min_sum.py.
#pragma once
#include "decode/floats.cuh"

using Format = Floats;

struct Sizes {
    float scale, offset, saturation;

    INLINE float cap() const { return saturation; }

    INLINE float size(float least) const {
        const float size = times(least, scale) - offset;
        return size < NEGLIGIBLE ? 0.0f : size;
    }
};

#include "decode/two_least.cuh"
