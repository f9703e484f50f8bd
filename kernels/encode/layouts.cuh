// Moving columns of a batch between global memory, in any layout, and slots in shared memory.
//
// The sliced layout already consists of slots. The other two hold one codeword a row, and go
// through a staged form, in which word w of a row holds its columns ROWS w to ROWS w + ROWS - 1.
// The staged words of 32 columns fill the same 32 words as their slots, so one warp turns either
// form into the other with warp shuffles, and staging takes next to no memory of its own.
#pragma once
#include "encode/chunks.cuh"

enum Layout { SYMBOLS, PACKED, SLICED };

// Symbols and packed: `count` rows, `outer` bytes apart.
// Sliced: `count` planes, `outer` bytes apart, whose rows of `width` bytes are `inner` bytes apart.
struct DeviceBatch {
    u8* data;
    i64 count, outer, inner, width;
    i64 first_tile;  // of this launch
};

// Shared memory by its 32-bit address in bytes, which the compiler then holds in one register.
INLINE u32 address_of(const void* shared) {
    return in_register((u32)__cvta_generic_to_shared(shared));
}
INLINE u32* words_at(u32 byte) { return (u32*)__cvta_shared_to_generic(byte); }

// The tiles that a block holds. `count` is a power of two that divides the number of warps.
struct Tiles {
    u32* words;
    u32 count, stride;
    i64 first;

    INLINE u32* operator[](u32 tile) const { return words + tile * stride; }
};

struct Window {
    u32 first, columns;  // `first` is a multiple of 32
};

// Non-zero if a symbol of the word is not below Q. Binary symbols come one a byte here.
INLINE u32 outside_field(u32 word) {
    constexpr u32 ones = BITS == 16 ? 0x00010001u : 0x01010101u;
    constexpr u32 half = BITS == 16 ? 0x8000u : 0x80u;
    const u32 low = word & (half - 1) * ones;
    if constexpr (P == 2) return word & ~((Q - 1) * ones);
    else if constexpr (Q <= half) return ((low + (half - Q) * ones) | word) & half * ones;
    else return (low + (2 * half - Q) * ones) & word & half * ones;
}

INLINE void flag_invalid(u32* invalid) {
    if (invalid) atomicOr(invalid, 1);
}

// Transposes each ROWS x ROWS matrix of symbols that ROWS neighbouring lanes hold, a row each.
// In each butterfly exchange a lane keeps half of its word, and takes the rest from a partner,
// rotated.
struct Transposer {
    static constexpr u32 EXCHANGES = ROWS == 32 ? 5 : ROWS / 2;
    u32 taken[EXCHANGES], rotation[EXCHANGES];

    INLINE Transposer() {
#pragma unroll
        for (u32 i = 0; i < EXCHANGES; i++) {
            const u32 shift = BITS << i;
            const u32 low = 0xffffffffu / ((1u << shift) + 1);  // runs of `shift` ones and zeros
            const bool upper = threadIdx.x >> i & 1;
            taken[i] = in_register(upper ? low : ~low);
            rotation[i] = in_register(upper ? shift : 32 - shift);
        }
    }

    INLINE u32 operator()(u32 word) const {
#pragma unroll
        for (u32 i = 0; i < EXCHANGES; i++) {
            const u32 other = __shfl_xor_sync(ALL_LANES, word, 1 << i);
            word = blend(taken[i], __funnelshift_r(other, other, rotation[i]), word);
        }
        return word;
    }
};

template <Layout LAYOUT>
struct Staging {
    static constexpr bool PACKS_BITS = Q == 2 && LAYOUT == SYMBOLS;  // a byte is staged as one bit
    static constexpr int BYTE_BITS = PACKS_BITS ? 1 : 8;

    static INLINE u32 bytes(u32 columns) {
        return LAYOUT == PACKED ? (columns + 7) / 8 : BITS == 16 ? 2 * columns : columns;
    }

    static INLINE Rows rows(const DeviceBatch& batch, const Tiles& tiles, Window window) {
        const i64 first = (batch.first_tile + tiles.first) * ROWS;
        const u32 count = min((i64)(tiles.count * ROWS), batch.count - first);
        u8* start = batch.data + in_register(first * batch.outer + bytes(window.first));
        return {start, batch.outer, count, bytes(window.columns)};
    }

    // The column that a lane holds after the transpose. Packed bytes start at their top bit.
    static INLINE u32 column(u32 group) {
        return 32 * group + (threadIdx.x % 32 ^ (LAYOUT == PACKED ? 7 : 0));
    }

    // The place of word w of a row. Each group of 32 words has its own XOR swizzle, so that
    // neighbouring chunks lie in different banks.
    static INLINE u32 place(u32 row, u32 w) {
        const u32 group = w / BITS;
        const u32 swizzle =
            BITS > 1 ? group % (128 / BITS) : __brev(PACKS_BITS ? group : group / 4) >> 27;
        return (w * ROWS + row % ROWS) ^ swizzle;
    }

    // Word w of a row that has `words` staged words, and zero outside it.
    static INLINE u32 read(const u32* tile, u32 row, int w, u32 words) {
        return (u32)w < words ? tile[place(row, w)] : 0;
    }
};

// Eight bytes of 0 or 1 as eight bits, and four bits as four bytes. No partial products collide.
INLINE u32 pack_bits(u32 low, u32 high) { return (low + 16 * high) * 0x01020408u >> 24; }
INLINE u32 unpack_bits(u32 bits) { return (bits & 15) * 0x00204081u & 0x01010101u; }

// Stage each chunk as it lies in memory. `unstage` makes up for each row's misalignment.
template <Layout LAYOUT>
INLINE void stage(const Rows& rows, const Tiles& tiles, u32 offset, u32* invalid) {
    using S = Staging<LAYOUT>;
    rows.for_each_chunk([&](const Chunk& chunk) {
        uint4 v = chunk.load();
        if (LAYOUT == SYMBOLS &&
            (outside_field(v.x) | outside_field(v.y) | outside_field(v.z) | outside_field(v.w))) {
            flag_invalid(invalid);
            v = {0, 0, 0, 0};  // an invalid symbol must not index a table
        }
        if (S::PACKS_BITS) v.x = pack_bits(v.x, v.y) | pack_bits(v.z, v.w) << 8;
        chunk.for_each_row(rows.length, [&](u32 row, int column) {
            u32* tile = tiles[row / ROWS] + offset;
            const u32 number = (column + 15) / 16u;
            if (S::PACKS_BITS) {
                u16* halves = (u16*)(tile + S::place(row, number / 2));
                halves[number % 2] = v.x;
                if (number % 2 == 0 && column + 16 >= (int)rows.length) halves[1] = 0;
            } else {
                tile[S::place(row, 4 * number)] = v.x;
                tile[S::place(row, 4 * number + 1)] = v.y;
                tile[S::place(row, 4 * number + 2)] = v.z;
                tile[S::place(row, 4 * number + 3)] = v.w;
            }
        });
    });
}

// Turn staged words into slots, from the lowest columns up. The host chooses `offset` so that the
// slots of a group of 32 columns never lie beyond the staged words of that group.
template <Layout LAYOUT, class SlotOf>
INLINE void unstage(const Rows& rows, const Tiles& tiles, u32 offset, u32 columns, SlotOf slot_of) {
    using S = Staging<LAYOUT>;
    const u32 warp = threadIdx.x / 32, lane = threadIdx.x % 32;
    const u32 team = blockDim.x / 32 / tiles.count;
    const u32 row = warp / team * ROWS + lane % ROWS;
    u32* tile = tiles[warp / team];
    const Transposer transpose;
    const u32 lead = rows.misalignment(row) * S::BYTE_BITS;
    const u32 words = row < rows.count ? (lead + rows.length * S::BYTE_BITS + 31) / 32 : 0;
#pragma unroll 1
    for (u32 round = 0; 32 * round < columns; round += team) {
        const u32 group = round + warp % team, column = S::column(group);
        const u32 slot = column < columns ? slot_of(column) : 0;
        const u32 w = group * BITS + lane / ROWS + lead / 32;
        const u32 low = S::read(tile + offset, row, w, words);
        const u32 high = lead % 32 ? S::read(tile + offset, row, w + 1, words) : 0;
        const u32 word = transpose(__funnelshift_r(low, high, lead));
        __syncthreads();  // slots overwrite staged words that other threads read in this round
        if (column < columns) tile[slot] = word;
    }
}

// Turn the slots of the first `columns` columns into staged words, in place.
template <Layout LAYOUT>
INLINE void restage(const Tiles& tiles, u32 columns) {
    using S = Staging<LAYOUT>;
    const u32 warp = threadIdx.x / 32, lane = threadIdx.x % 32;
    const u32 team = blockDim.x / 32 / tiles.count;
    u32* tile = tiles[warp / team];
    const Transposer transpose;
#pragma unroll 1
    for (u32 group = warp % team; 32 * group < columns; group += team) {
        const u32 column = S::column(group);
        const u32 word = transpose(column < columns ? tile[column] : 0);
        __syncwarp();  // a staged word overwrites a slot that another lane has just read
        tile[S::place(lane, group * BITS + lane / ROWS)] = word;
    }
}

// Rows are zero beyond their ends, so a chunk is the or of what each of its rows gives.
template <Layout LAYOUT>
INLINE void write_staged(const Rows& rows, const Tiles& tiles) {
    using S = Staging<LAYOUT>;
    const u32 words = (rows.length * S::BYTE_BITS + 31) / 32;
    rows.for_each_chunk([&](const Chunk& chunk) {
        uint4 v = {0, 0, 0, 0};
        chunk.for_each_row(rows.length, [&](u32 row, int column) {
            const int bit = column * S::BYTE_BITS;
            const auto word = [&](int i) {
                return S::read(tiles[row / ROWS], row, (bit >> 5) + i, words);
            };
            if (S::PACKS_BITS) {
                v.x |= __funnelshift_r(word(0), (bit & 31) > 16 ? word(1) : 0, bit);
            } else {
                const u32 a = word(0), b = word(1), c = word(2), d = word(3);
                v.x |= __funnelshift_r(a, b, bit);
                v.y |= __funnelshift_r(b, c, bit);
                v.z |= __funnelshift_r(c, d, bit);
                v.w |= __funnelshift_r(d, bit & 31 ? word(4) : 0, bit);
            }
        });
        if (S::PACKS_BITS)
            v = {unpack_bits(v.x), unpack_bits(v.x >> 4), unpack_bits(v.x >> 8),
                 unpack_bits(v.x >> 12)};
        chunk.store(v);
    });
}

// Call visit(tile, column, address, bytes) for each slot of a sliced window. Neighbouring threads
// take neighbouring tiles, which are neighbours in memory. Past the batch's end, `bytes` is zero.
template <class Visit>
INLINE void for_each_slice(const DeviceBatch& batch, const Tiles& tiles, Window window,
                           Visit visit) {
    const u32 tile = threadIdx.x % tiles.count;
    const u64 per_plane = (batch.width + 3) / 4, number = batch.first_tile + tiles.first + tile;
    const i64 plane = number / per_plane, byte = 4 * (number - plane * per_plane);
    const int bytes = plane < batch.count ? min(batch.width - byte, 4ll) : 0;
    u8* start = batch.data + plane * batch.outer + window.first * batch.inner + byte;
    for (u32 c = threadIdx.x / tiles.count; c < window.columns; c += blockDim.x / tiles.count)
        visit(tiles[tile], c, start + c * batch.inner, bytes);
}

// Put column c of the window into slot slot_of(c) of each tile. Missing codewords are zero.
// The caller's barrier must follow before a slot is read.
template <Layout LAYOUT, class SlotOf>
INLINE void load_tiles(const DeviceBatch& batch, const Tiles& tiles, Window window, u32 offset,
                       u32* invalid, SlotOf slot_of) {
    if constexpr (LAYOUT == SLICED) {
        for_each_slice(batch, tiles, window, [&](u32* tile, u32 c, const u8* address, int bytes) {
            u32 word = load_word(address, 0, bytes);
            if (Q > 2 && outside_field(word)) {
                flag_invalid(invalid);
                word = 0;
            }
            tile[slot_of(c)] = word;
        });
    } else {
        const Rows rows = Staging<LAYOUT>::rows(batch, tiles, window);
        stage<LAYOUT>(rows, tiles, offset, invalid);
        __syncthreads();  // the transpose reads words that other warps have staged
        unstage<LAYOUT>(rows, tiles, offset, window.columns, slot_of);
    }
}

// Write slot c of each tile to column c of the window. The slots do not survive.
template <Layout LAYOUT>
INLINE void store_tiles(const DeviceBatch& batch, const Tiles& tiles, Window window) {
    if constexpr (LAYOUT == SLICED) {
        for_each_slice(batch, tiles, window, [&](const u32* tile, u32 c, u8* address, int bytes) {
            store_word(address, 0, bytes, tile[c]);
        });
    } else {
        restage<LAYOUT>(tiles, window.columns);
        __syncthreads();  // a chunk takes words that other warps have staged
        write_staged<LAYOUT>(Staging<LAYOUT>::rows(batch, tiles, window), tiles);
    }
}
