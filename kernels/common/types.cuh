// Types, constants and bit operations that the kernels share. The host defines Q = P^DEGREE.
//
// A slot is one 32-bit word, used as a SIMD vector. It holds one symbol of each of ROWS codewords,
// which form a tile.
#pragma once

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;

#define INLINE __device__ __forceinline__

constexpr u32 BITS = Q == 2 ? 1 : Q <= 256 ? 8 : 16;
constexpr u32 ROWS = 32 / BITS;
constexpr u32 ALL_LANES = 0xffffffffu;

// Slots in global memory lie as [group][slot][SECTOR_TILES], so that a slot fills a 32-byte sector.
constexpr u32 SECTOR_TILES = 8;

INLINE u32 symbol_of(u32 word, u32 row) { return word >> (row * BITS) & ((1u << BITS) - 1); }

// Any function of three bits is one instruction, LOP3, which takes its truth table.
template <u32 TABLE>
INLINE u32 logic(u32 a, u32 b, u32 c) {
    u32 result;
    asm("lop3.b32 %0, %1, %2, %3, %4;" : "=r"(result) : "r"(a), "r"(b), "r"(c), "n"(TABLE));
    return result;
}

// Each bit from `ones` where the mask has a one, and else from `zeros`.
INLINE u32 blend(u32 mask, u32 ones, u32 zeros) { return logic<0xca>(mask, ones, zeros); }

INLINE u32 xor3(u32 a, u32 b, u32 c) { return logic<0x96>(a, b, c); }

INLINE u32 swap_bytes(u32 word) { return __byte_perm(word, 0, 0x0123); }

// Keep a value in a register: the empty asm stops the compiler from rematerialising it in a loop.
INLINE u32 in_register(u32 value) {
    asm volatile("" : "+r"(value));
    return value;
}

INLINE i64 in_register(i64 value) {
    asm volatile("" : "+l"(value));
    return value;
}
