// The stages around a chain's code blocks, on contiguous rows of packed bits, first bit highest.
#include "common/types.cuh"

INLINE i64 thread_number() { return (i64)blockIdx.x * blockDim.x + threadIdx.x; }

// A thread makes one byte, whose padding bits are zero.
extern "C" __global__ void pack_rows(const u8* __restrict__ symbols, i64 count, u32 length,
                                     u8* __restrict__ rows) {
    const u32 size = (length + 7) / 8;
    const i64 at = thread_number(), row = at / size;
    if (row >= count) return;
    const u32 first = 8 * (at - row * size);
    u32 byte = 0;
#pragma unroll
    for (u32 bit = 0; bit < 8; bit++)
        if (first + bit < length) byte |= symbols[row * length + first + bit] << (7 - bit);
    rows[at] = byte;
}

extern "C" __global__ void unpack_rows(const u8* __restrict__ rows, i64 count, u32 length,
                                       u8* __restrict__ symbols) {
    const i64 at = thread_number(), row = at / length;
    if (row >= count) return;
    const u32 bit = at - row * length;
    symbols[at] = rows[row * ((length + 7) / 8) + bit / 8] >> (7 - bit % 8) & 1;
}

// Run i goes from bit `from` + i `from_step` to bit `to` + i `to_step`, and the last stops at `end`.
// A thread owns one of the `span` bytes that they touch in a row, so no two write the same byte.
// The source may be the target, if no byte is both read and written.
extern "C" __global__ void copy_runs(const u8* source, u32 source_size, u8* target, u32 target_size,
                                     i64 count, u32 span, u32 length, u32 from, u32 from_step,
                                     u32 to, u32 to_step, u32 end) {
    const i64 at = thread_number(), row = at / span;
    if (row >= count) return;
    const u32 byte = to / 8 + (at - row * span), stop = min(8 * byte + 8, end);
    source += row * source_size;
    target += row * target_size + byte;
    u32 bits = 0, written = 0;
    for (u32 place = max(8 * byte, to); place < stop;) {
        const u32 run = (place - to) / to_step, within = (place - to) % to_step;
        if (within >= length) {
            place += to_step - within;
            continue;
        }
        const u32 taken = min(stop - place, length - within), start = from + run * from_step + within;
        const u32 pair = source[start / 8] << 8 | source[(start + taken - 1) / 8];
        const u32 mask = (0xff00 >> taken & 0xff) >> place % 8;
        bits |= pair << start % 8 >> (8 + place % 8) & mask;
        written |= mask;
        place += taken;
    }
    *target = written == 0xff ? bits : *target & ~written | bits;
}

// The shift register of algebra/cyclic.py: a remainder in the highest bits of three words.
struct Register {
    u64 high, middle, low;

    INLINE void add(const u64* words) { high ^= words[0], middle ^= words[1], low ^= words[2]; }

    INLINE void shift(u32 count) {
        high = high << count | middle >> (64 - count);
        middle = middle << count | low >> (64 - count);
        low <<= count;
    }

    // Take the highest `count` bits of a byte, 1 to 8.
    INLINE void shift_in(u32 byte, u32 count, const u64* table) {
        const u32 leaving = (high >> 56 ^ byte) >> (8 - count);
        shift(count);
        add(table + 3 * leaving);
    }
};

INLINE u64 sum_over_warp(u64 word) {
    u32 high = word >> 32, low = word;
#pragma unroll
    for (u32 distance = 16; distance; distance /= 2) {
        high ^= __shfl_xor_sync(ALL_LANES, high, distance);
        low ^= __shfl_xor_sync(ALL_LANES, low, distance);
    }
    return (u64)high << 32 | low;
}

// A warp takes a row. Each lane divides its own `share` of the bits, and multiplies the remainder
// by its weight, x^(the bits after them) mod g. The parity is the sum of those products.
extern "C" __global__ void parities(const u8* __restrict__ rows, i64 count, u32 size, u32 length,
                                    u32 degree, u32 share, const u64* __restrict__ table,
                                    const u64* __restrict__ weights, u8* __restrict__ result) {
    const i64 row = thread_number() / 32;
    const u32 lane = threadIdx.x % 32, stop = min(length, (lane + 1) * share);
    if (row >= count) return;
    Register own{}, product{};
#pragma unroll 1
    for (u32 bit = lane * share; bit < stop; bit += 8)
        own.shift_in(rows[row * size + bit / 8], min(8, stop - bit), table);
    const u64 weight[] = {weights[3 * lane], weights[3 * lane + 1], weights[3 * lane + 2]};
#pragma unroll 1
    for (u32 term = 0; term < degree; term++) {
        product.shift_in(0, 1, table);
        if (own.high >> 63) product.add(weight);
        own.shift(1);
    }
    const u64 high = sum_over_warp(product.high), middle = sum_over_warp(product.middle);
    const u64 low = sum_over_warp(product.low), word = lane < 8 ? high : lane < 16 ? middle : low;
    if (lane < 24) result[24 * row + lane] = word >> (56 - lane % 8 * 8);
}
