// The whole encoder in one kernel, with the slots in shared memory: global memory sees each message
// once and each codeword once. INPUT and OUTPUT name the layouts.
//
// `lanes` threads run the program for each tile: one warp, or several for a long code. In each step
// a thread takes one operation, a packet of eight u16: the target, then up to seven sources.
#include "encode/field.cuh"
#include "encode/layouts.cuh"

constexpr u32 NONE = 0xffff;

struct Operation {
    uint4 slots, coefficients;
};

INLINE void execute(const Operation& op, u32* slots, const u32* tables) {
    if (entry(op.slots, 0) == NONE) return;
    Sum sum;
    const auto add = [&](u32 term) {
        const u32 source = entry(op.slots, term);
        if (source != NONE) sum.add(slots[source], entry(op.coefficients, term), tables);
    };
#pragma unroll
    for (u32 term = 1; term < 4; term++) add(term);
    if ((op.slots.z & op.slots.w) != 0xffffffffu) {
#pragma unroll
        for (u32 term = 4; term < 8; term++) add(term);
    }
    slots[entry(op.slots, 0)] = sum.result();
}

INLINE void run_steps(const uint4* operations, const uint4* coefficients, u32 steps, u32 lanes,
                      const Tiles& tiles, const u32* tables) {
    // Warps that only help to move data have no tile here.
    const bool working = threadIdx.x / lanes < tiles.count;
    if (!working && lanes == 32) return;
    u32* slots = tiles[threadIdx.x / lanes];
    u32 at = threadIdx.x % lanes;
    const auto fetch = [&] {
        return Operation{__ldg(operations + at), Q > 2 ? __ldg(coefficients + at) : uint4{}};
    };
    Operation next = fetch();
#pragma unroll 1
    for (u32 step = 0; step < steps; step++) {
        if (working) {
            const Operation op = next;
            at += lanes;
            next = fetch();  // it arrives while this step runs; the host appends an idle step
            execute(op, slots, tables);
        }
        if (lanes == 32) {
            __syncwarp();  // the next step reads slots that other lanes have just written
        } else {
            __syncthreads();  // the next step reads slots that other warps have just written
        }
    }
}

// The second bound allows 64 registers; without it the compiler aims at 32.
extern "C" __global__ void __launch_bounds__(1024, 1)
encode_shared(DeviceBatch messages, DeviceBatch codewords, i64 tile_count, u32 k, u32 n,
              const u32* __restrict__ input_slots, u32 staging_offset, const uint4* operations,
              const uint4* coefficients, u32 steps, u32 lanes, const u32* field_tables,
              u32 block_tiles, u32 tile_stride, u32* refused) {
    extern __shared__ u32 shared[];
    const u32* tables = stage_tables(field_tables, shared);
    Tiles tiles = {shared + SHARED_TABLE_WORDS, block_tiles, tile_stride,
                   (i64)blockIdx.x * block_tiles};
#pragma unroll 1
    for (; tiles.first < tile_count; tiles.first += (i64)gridDim.x * block_tiles) {
        load_tiles<INPUT>(messages, tiles, {0, k}, staging_offset, refused,
                          [&](u32 column) { return input_slots[column]; });
        __syncthreads();  // the first step reads slots and tables that other warps have filled
        run_steps(operations, coefficients, steps, lanes, tiles, tables);
        __syncthreads();  // the output takes slots that other warps have computed
        store_tiles<OUTPUT>(codewords, tiles, {0, n});
        __syncthreads();  // the next messages overwrite words that other warps still write out
    }
}
