// The whole encoder in one fused kernel, with the slots in shared memory: global memory sees each
// message once and each codeword once. INPUT and OUTPUT name the layouts.
#include "encode/program.cuh"

// The second bound allows 64 registers; without it the compiler aims at 32.
extern "C" __global__ void __launch_bounds__(1024, 1)
encode_shared(DeviceBatch messages, DeviceBatch codewords, i64 tile_count, u32 k, u32 n,
              const u32* __restrict__ input_slots, u32 staging_offset, const uint4* operations,
              const uint4* coefficients, u32 steps, u32 lanes, const u32* field_tables,
              u32 block_tiles, u32 tile_stride, u32* invalid) {
    extern __shared__ u32 shared[];
    const u32* tables = stage_tables(field_tables, shared);
    Tiles tiles = {shared + SHARED_TABLE_WORDS, block_tiles, tile_stride,
                   (i64)blockIdx.x * block_tiles};
#pragma unroll 1
    for (; tiles.first < tile_count; tiles.first += (i64)gridDim.x * block_tiles) {
        load_tiles<INPUT>(messages, tiles, {0, k}, staging_offset, invalid,
                          [&](u32 column) { return input_slots[column]; });
        __syncthreads();  // the first step reads slots and tables that other warps have filled
        run_steps<1>(operations, coefficients, steps, lanes, tiles, tables);
        __syncthreads();  // the output takes slots that other warps have computed
        store_tiles<OUTPUT>(codewords, tiles, {0, n});
        __syncthreads();  // the next messages overwrite words that other warps still write out
    }
}
