// The demapper of points.cuh, for samples that were not drawn here. A thread takes one sample.
#include "channel/points.cuh"

extern "C" __global__ void demap_samples(u64 count, const float* __restrict__ points,
                                         const float* __restrict__ gain, const float* __restrict__ i,
                                         const float* __restrict__ q, float* llr) {
    const u64 at = (u64)blockIdx.x * blockDim.x + threadIdx.x;
    if (at >= count) return;
    const Received sample{points, gain[at], i[at], q[at]};
    for (u32 bit = 0; bit < LABEL_BITS; bit++)
        llr[at * LABEL_BITS + bit] = sample.llr(LABEL_BITS - 1 - bit);
}
