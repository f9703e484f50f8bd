// The channel on its own: a block writes out what a decoder would be given for one frame.
#include "channel/receiver.cuh"

extern "C" __global__ void __launch_bounds__(THREADS)
    receive(u64 key, u64 first, const SYMBOL* __restrict__ words, const Channel* __restrict__ channel,
            const int* __restrict__ selection, Received* staged, float* llr) {
    const u64 frame = blockIdx.x;
    Receiver{channel, selection, staged}.receive(
        {key, first + frame}, words + frame * WORD_LENGTH,
        [&](u32 at, float value) { llr[frame * N * VALUES + at] = value; });
}
