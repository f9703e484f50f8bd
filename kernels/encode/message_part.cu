// The two sides of the sparse route's product H_I u: slots in global memory to a dense matrix of
// base-P digits, and its integer result back to slots. REAL is float, or double where float is not
// exact.
//
// The dense matrices are in Fortran order, one codeword a column. blockIdx.y is the tile.
#include "common/types.cuh"

INLINE u64 word_index(u32 slot_count, u32 slot) {
    return ((u64)(blockIdx.y / SECTOR_TILES) * slot_count + slot) * SECTOR_TILES +
           blockIdx.y % SECTOR_TILES;
}

INLINE u64 digit_index(u32 row, u32 length, u32 symbol) {
    return (((u64)blockIdx.y * ROWS + row) * length + symbol) * DEGREE;
}

extern "C" __global__ void
slots_to_digits(const u32* __restrict__ scratch, u32 slot_count, const u32* __restrict__ slots,
                u32 length, REAL* digits) {
    const u32 i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= length) return;
    const u32 word = scratch[word_index(slot_count, slots[i])];
#pragma unroll 1
    for (u32 row = 0; row < ROWS; row++) {
        u32 symbol = symbol_of(word, row);
        for (u32 digit = 0; digit < DEGREE; digit++, symbol /= P)
            digits[digit_index(row, length, i) + digit] = symbol % P;
    }
}

// Tiles from `tile_count` on only fill the last group, and become zero.
extern "C" __global__ void
sums_to_slots(const REAL* __restrict__ sums, u32 tile_count, u32* scratch, u32 slot_count,
              const u32* __restrict__ slots, u32 length) {
    const u32 i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= length) return;
    u32 word = 0;
#pragma unroll 1
    for (u32 row = 0; row < ROWS && blockIdx.y < tile_count; row++) {
        u32 symbol = 0;
        for (u32 digit = DEGREE; digit-- > 0;) {
            const REAL sum = sums[digit_index(row, length, i) + digit];
            symbol = symbol * P + (sizeof(REAL) == 4 ? (u32)sum % P : (u32)((u64)sum % P));
        }
        word |= symbol << (row * BITS);
    }
    scratch[word_index(slot_count, slots[i])] = word;
}
