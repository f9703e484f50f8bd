// Rows of a batch, moved by coalesced 128-bit accesses (chunks), whatever their own alignment.
//
// Rows that follow each other without a gap are one run of bytes, and a chunk may then hold the end
// of one row and the start of the next. So only the two ends of a run touch a sector in part.
#pragma once
#include "common/types.cuh"

// Bytes `from` to `to` of the word at `address`; the others are zero and are not touched.
INLINE u32 load_word(const u8* address, int from, int to) {
    if (from <= 0 && to >= 4 && (u64)address % 4 == 0) return *(const u32*)address;
    u32 word = 0;
#pragma unroll 1
    for (int i = max(from, 0); i < min(to, 4); i++) word |= (u32)address[i] << (8 * i);
    return word;
}

INLINE void store_word(u8* address, int from, int to, u32 word) {
    if (from <= 0 && to >= 4 && (u64)address % 4 == 0) {
        *(u32*)address = word;
        return;
    }
#pragma unroll 1
    for (int i = max(from, 0); i < min(to, 4); i++) address[i] = word >> (8 * i);
}

struct Chunk {
    u8* address;
    int from, to;  // the bytes that belong to the run; these may reach outside 0 to 16
    u32 row;       // the first row that it meets
    int column;    // where it starts in that row, in bytes; negative before the start of a run

    INLINE bool is_full() const { return from <= 0 && to >= 16; }

    INLINE uint4 load() const {
        if (is_full()) return *(const uint4*)address;
        return {load_word(address, from, to), load_word(address + 4, from - 4, to - 4),
                load_word(address + 8, from - 8, to - 8),
                load_word(address + 12, from - 12, to - 12)};
    }

    INLINE void store(const uint4& value) const {
        if (is_full()) {
            *(uint4*)address = value;
            return;
        }
        store_word(address, from, to, value.x);
        store_word(address + 4, from - 4, to - 4, value.y);
        store_word(address + 8, from - 8, to - 8, value.z);
        store_word(address + 12, from - 12, to - 12, value.w);
    }

    // Copy its bytes between its own address and another one that is aligned.
    INLINE void copy(u8* target, const u8* source) const {
        if (is_full()) {
            *(uint4*)target = *(const uint4*)source;
            return;
        }
#pragma unroll 1
        for (int i = max(from, 0); i < min(to, 16); i++) target[i] = source[i];
    }

    // Call visit(row, column) for each row of `length` bytes that the chunk meets.
    template <class Visit>
    INLINE void for_each_row(int length, Visit visit) const {
        u32 met = row;
        int at = column;
#pragma unroll 1
        do {
            visit(met++, at);
            at -= length;
        } while (at > -min(to, 16));
    }
};

// Distribute the chunks of one run over `threads` threads. A warp's chunks start at a sector's
// start.
template <class Visit>
INLINE void for_each_chunk_of(u8* start, int length, u32 thread, u32 threads, Visit visit) {
#pragma unroll 1
    for (int at = 16 * thread - (u32)((u64)start % 32); at < length; at += 16 * threads)
        if (at > -16) visit(Chunk{start + at, -at, length - at, 0, at});
}

// `count` rows of `length` bytes, `pitch` bytes apart.
struct Rows {
    u8* start;
    i64 pitch;
    u32 count, length;

    INLINE u32 misalignment(u32 row) const { return (u64)(start + row * pitch) % 16; }

    // Distribute the chunks over the threads of the block. A warp's chunks start at a sector's
    // start. A thread walks (row, at) by additions, over rows of `span` bytes: contiguous rows as
    // they are, and the others widened to whole sectors.
    template <class Visit>
    INLINE void for_each_chunk(Visit visit) const {
        const bool contiguous = pitch == length;
        const u32 span = contiguous ? length : (length + 62) / 32 * 32, stride = 16 * blockDim.x;
        const u32 first = 32 * span + 16 * threadIdx.x - (contiguous ? (u32)((u64)start % 32) : 0);
        const u32 stride_rows = stride / span, stride_bytes = stride % span;
        const u32 realign = in_register(contiguous ? 0u : 31u);
        const u32 row_bytes = in_register(contiguous ? length : 0);
        const u32 run_bytes = in_register(contiguous ? count * length : length);
        int row = first / span - 32;  // negative in the sector's bytes before the first row
        u32 at = first % span;
#pragma unroll 1
        while (row < (int)count) {
            u8* origin = start + row * pitch;
            const int column = at - ((u64)origin & realign);
            const int offset = row * row_bytes + column, rest = run_bytes - offset;  // in the run
            if (offset > -16 && rest > 0)
                visit(Chunk{origin + column, -offset, rest, (u32)max(row, 0), min(column, offset)});
            row += stride_rows, at += stride_bytes;
            if (at >= span) row++, at -= span;
        }
    }
};
