// A gather of bits from packed words. A thread makes four bytes, whose padding bits are zero.
#include "encode/layouts.cuh"

// A negative position gives a zero. `runs` has the first of each 32 positions if the others follow
// it in a row, and else -1.
extern "C" __global__ void extract_packed(DeviceBatch words, const int* __restrict__ runs,
                                          const int* __restrict__ positions, u32 k,
                                          DeviceBatch result) {
    const u32 group = blockIdx.x * blockDim.x + threadIdx.x;
    if (32 * group >= k) return;
    const int run = runs[group];
    const u32 count = min(32, k - 32 * group);
#pragma unroll 1
    for (i64 w = blockIdx.y; w < words.count; w += gridDim.y) {
        const u8* word = words.data + w * words.outer;
        u32 bits = 0;
        if (run >= 0) {
            const u8* from = word + (u32)run / 8;
#pragma unroll
            for (u32 byte = 0; byte < 4; byte++) bits = bits * 256 + from[byte];
            if (run % 8) bits = __funnelshift_l(from[4] << 24, bits, run % 8);
        } else {
#pragma unroll 4
            for (u32 bit = 0; bit < count; bit++)
                if (const int position = positions[32 * group + bit]; position >= 0)
                    bits |= ((u32)word[position >> 3] << (position & 7 | 24) & 0x80000000u) >> bit;
        }
        store_word(result.data + w * result.outer + 4 * group, 0, (count + 7) / 8, swap_bytes(bits));
    }
}
