/* What translated instructions share. A register is 32 lanes side by side, of 4 or 8 bytes each. */
#include <stdint.h>

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;
typedef unsigned __int128 u128;
typedef int8_t s8;
typedef int16_t s16;
typedef int32_t s32;
typedef int64_t s64;
typedef __int128 s128;
typedef float f32;
typedef double f64;

#define INLINE static inline __attribute__((always_inline, unused))
#define ALL_LANES 0xffffffffu
#define EVERY(l) for (u32 l = 0; l < 32; l++)
#define EACH(l, mask) \
    for (u32 rest_##l = (mask), l; rest_##l && (l = __builtin_ctz(rest_##l), 1); rest_##l &= rest_##l - 1)

/* Stands where CUDA leaves a value undefined, so that a use of it spoils the result. */
#define UNDEFINED 0xdeadbeefu

INLINE void put_u32(u32 *restrict to, const u32 *restrict from, u32 mask) {
    EVERY(l) to[l] ^= (to[l] ^ from[l]) & -(mask >> l & 1);
}
INLINE void put_u64(u64 *restrict to, const u64 *restrict from, u64 mask) {
    for (u64 l = 0; l < 32; l++) to[l] ^= (to[l] ^ from[l]) & -(mask >> l & 1);
}
INLINE u32 true_lanes(const u32 *predicate) {
    u32 mask = 0;
    EVERY(l) mask |= (predicate[l] & 1) << l;
    return mask;
}

INLINE f32 as_f32(u32 bits) { return (union { u32 u; f32 f; }){bits}.f; }
INLINE f64 as_f64(u64 bits) { return (union { u64 u; f64 f; }){bits}.f; }
INLINE u32 bits_f32(f32 x) { return (union { f32 f; u32 u; }){x}.u; }
INLINE u64 bits_f64(f64 x) { return (union { f64 f; u64 u; }){x}.u; }
#ifdef __FLT16_MAX__
typedef _Float16 f16;
INLINE f16 as_f16(u16 bits) { return (union { u16 u; f16 f; }){bits}.f; }
INLINE u16 bits_f16(f16 x) { return (union { f16 f; u16 u; }){x}.u; }
#endif
/* Halves by their bits, since not every compiler has the type and few convert it quickly. */
INLINE f64 half_value(u16 bits) {
    u64 size = bits & 0x7fff, sign = (u64)(bits >> 15) << 63;
    f64 x = size < 0x400 ? (s32)size * 0x1p-24 : as_f64((size << 42) + ((u64)(size < 0x7c00 ? 1008 : 2016) << 52));
    return as_f64(bits_f64(x) | sign);
}
INLINE u32 half_bits(f64 x) {
    u64 size = bits_f64(x) << 1 >> 1, sign = bits_f64(x) >> 63 << 15;
    u64 normal = (size + 0x1ffffffffff + (size >> 42 & 1) - ((u64)1008 << 52)) >> 42;
    u64 tiny = bits_f64(as_f64(size) + 0x1p28) & 0x7ff; /* the sum's last place is 2^-24 */
    return x != x ? 0x7fff : sign | (as_f64(size) < 0x1p-14 ? tiny : normal < 0x7c00 ? normal : 0x7c00);
}
INLINE f32 flush(f32 x) {
    u32 bits = bits_f32(x);
    return as_f32(bits & 0x7f800000 ? bits : bits & 0x80000000);
}
#define SATURATE(x) ((x) > 0 ? ((x) < 1 ? (x) : 1) : 0)
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

INLINE u32 permute_byte(u64 bytes, u32 selector) {
    u32 byte = bytes >> 8 * (selector & 7) & 255;
    return selector & 8 ? (byte >> 7) * 255 : byte;
}
INLINE u32 permute(u32 a, u32 b, u32 c) {
    u64 bytes = (u64)b << 32 | a;
    return permute_byte(bytes, c) | permute_byte(bytes, c >> 4) << 8 |
           permute_byte(bytes, c >> 8) << 16 | permute_byte(bytes, c >> 12) << 24;
}
INLINE u32 lookup3(u32 a, u32 b, u32 c, u32 table) {
    u32 d = 0;
    for (int i = 0; i < 8; i++)
        d |= -(table >> i & 1) & (i & 4 ? a : ~a) & (i & 2 ? b : ~b) & (i & 1 ? c : ~c);
    return d;
}
INLINE u64 low_bits(u32 count) { return count < 64 ? ((u64)1 << count) - 1 : ~(u64)0; }
INLINE u64 reverse(u64 x) {
    x = (x & 0x5555555555555555) << 1 | (x >> 1 & 0x5555555555555555);
    x = (x & 0x3333333333333333) << 2 | (x >> 2 & 0x3333333333333333);
    return __builtin_bswap64((x & 0x0f0f0f0f0f0f0f0f) << 4 | (x >> 4 & 0x0f0f0f0f0f0f0f0f));
}
/* `value` arrives extended to 128 bits, so bits past its top read as its sign. */
INLINE u64 extract(s128 value, u32 start, u32 length, int is_signed) {
    u64 field = (u64)(value >> MIN(start, 127)) & low_bits(length);
    int negative = is_signed && length && (value >> MIN(start + length - 1, 127) & 1);
    return negative ? field | ~low_bits(length) : field;
}
INLINE u64 insert(u64 field, u64 into, u32 start, u32 length) {
    return start > 63 ? into : into ^ ((into ^ field << start) & low_bits(length) << start);
}
INLINE u32 top_bit(u64 x) { return x ? 63u - __builtin_clzll(x) : ~0u; }
