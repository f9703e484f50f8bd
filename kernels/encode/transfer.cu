// Between a batch in LAYOUT and slots in global memory. A block takes one group of eight
// tiles, blockIdx.y, and one window of columns, blockIdx.x.
#include "encode/layouts.cuh"

INLINE Window window_of(u32 length, u32 window_columns) {
    const u32 first = blockIdx.x * window_columns;
    return {first, min(window_columns, length - first)};
}

extern "C" __global__ void __launch_bounds__(512, 2)
batch_to_slots(DeviceBatch messages, u32 k, const u32* __restrict__ input_slots, u32* scratch,
               u32 slot_count, u32 window_columns, u32 tile_stride, u32* invalid) {
    extern __shared__ u32 shared[];
    const Tiles tiles = {shared, SECTOR_TILES, tile_stride, blockIdx.y * SECTOR_TILES};
    const Window window = window_of(k, window_columns);
    load_tiles<LAYOUT>(messages, tiles, window, 0, invalid, [](u32 column) { return column; });
    __syncthreads();  // a sector takes one slot from each tile, filled by other warps
    const u32 tile = threadIdx.x % SECTOR_TILES;
    u32* slots = scratch + (u64)blockIdx.y * slot_count * SECTOR_TILES + tile;
    // One load serves a warp for 32 columns, which it then writes four at a time.
    for (u32 base = threadIdx.x / 32 * 32; base < window.columns; base += blockDim.x) {
        const u32 lane = threadIdx.x % 32;
        const u32 column = base + lane;
        const u32 listed = column < window.columns ? input_slots[window.first + column] : 0;
#pragma unroll
        for (u32 i = lane / SECTOR_TILES, turn = 0; turn < SECTOR_TILES; turn++, i += 4) {
            const u64 slot = __shfl_sync(ALL_LANES, listed, i);
            if (base + i < window.columns) slots[slot * SECTOR_TILES] = tiles[tile][base + i];
        }
    }
}

extern "C" __global__ void __launch_bounds__(512, 2)
slots_to_batch(DeviceBatch codewords, u32 n, const u32* __restrict__ scratch, u32 slot_count,
               u32 window_columns, u32 tile_stride) {
    extern __shared__ u32 shared[];
    const Tiles tiles = {shared, SECTOR_TILES, tile_stride, blockIdx.y * SECTOR_TILES};
    const Window window = window_of(n, window_columns);
    const u32* slots = scratch + ((u64)blockIdx.y * slot_count + window.first) * SECTOR_TILES;
    for (u32 i = threadIdx.x; i < window.columns * SECTOR_TILES; i += blockDim.x)
        tiles[i % SECTOR_TILES][i / SECTOR_TILES] = slots[i];
    __syncthreads();  // each warp's tile has come from the sectors of all the warps
    store_tiles<LAYOUT>(codewords, tiles, window);
}
