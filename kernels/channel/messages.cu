// Random messages, packed if binary. A thread turns one Philox block into four words of them.
#include "channel/streams.cuh"

// `free` has ones in the bits of a message that are random, in the layout of the message.
extern "C" __global__ void draw_messages(u64 key, u64 first, u32 frames, u32 length, u32 indices,
                                         const SYMBOL* __restrict__ free, SYMBOL* messages) {
    constexpr u32 PARTS = 4 / sizeof(SYMBOL);
    const u32 thread = blockIdx.x * blockDim.x + threadIdx.x, frame = thread / indices;
    if (frame >= frames) return;
    const u32 index = thread - frame * indices;
    u32 words[4];
    Stream{key, first + frame}.words(MESSAGE, index, words);
#pragma unroll
    for (u32 w = 0; w < 4; w++) {
        if (position_of(index, w) * PARTS >= length) break;
        // A stream's first bit is the lowest of a byte, and a packed word's the highest.
        const u32 word = Q == 2 ? swap_bytes(__brev(words[w])) : words[w];
#pragma unroll
        for (u32 part = 0; part < PARTS; part++)
            if (const u32 at = position_of(index, w) * PARTS + part; at < length)
                messages[(u64)frame * length + at] = word >> (32 / PARTS * part) & free[at];
    }
}
