// Message bits out of packed codewords. A thread makes one byte, whose padding bits are zero.
#include "common/types.cuh"

extern "C" __global__ void extract_packed(const u8* __restrict__ codewords, i64 count, u32 n,
                                          const u32* __restrict__ positions, u32 k, u8* messages) {
    const u32 byte = blockIdx.x * blockDim.x + threadIdx.x, message_bytes = (k + 7) / 8;
    if (byte >= message_bytes) return;
    for (i64 w = blockIdx.y; w < count; w += gridDim.y) {
        const u8* codeword = codewords + w * ((n + 7) / 8);
        u32 bits = 0;
        for (u32 bit = 0; bit < 8 && 8 * byte + bit < k; bit++) {
            const u32 position = positions[8 * byte + bit];
            bits |= (codeword[position / 8] << position % 8 & 0x80) >> bit;
        }
        messages[w * message_bytes + byte] = bits;
    }
}
