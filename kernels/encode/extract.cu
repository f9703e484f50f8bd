// A gather of bits from packed words. A thread makes one byte, whose padding bits are zero.
#include "encode/layouts.cuh"

// A negative position gives a zero.
extern "C" __global__ void extract_packed(DeviceBatch words, const int* __restrict__ positions,
                                          u32 k, DeviceBatch result) {
    const u32 byte = blockIdx.x * blockDim.x + threadIdx.x;
    if (8 * byte >= k) return;
    for (i64 w = blockIdx.y; w < words.count; w += gridDim.y) {
        const u8* word = words.data + w * words.outer;
        u32 bits = 0;
        for (u32 bit = 0; bit < 8 && 8 * byte + bit < k; bit++) {
            const int position = positions[8 * byte + bit];
            if (position >= 0) bits |= (word[position >> 3] << (position & 7) & 0x80) >> bit;
        }
        result.data[w * result.outer + byte] = bits;
    }
}
