// The program with its slots in global memory, for codes too long for shared memory.
//
// Eight neighbouring lanes take one operation for the eight tiles of a group, so each access to a
// slot is one coalesced 32-byte sector. blockIdx.y is the group. The blocks along x share one wide
// level; a run of thin levels is one launch with a single block along x, since only a block has a
// barrier.
#include "encode/field.cuh"

constexpr u32 NONE = 0xffffffffu;

// An operation is eight u32, the target and up to seven sources, split over `heads` and `tails`.
extern "C" __global__ void __launch_bounds__(256)
encode_global(u32* scratch, u32 slot_count, const uint4* __restrict__ heads,
              const uint4* __restrict__ tails, const uint4* __restrict__ coefficients,
              const u32* __restrict__ level_start, u32 first_level, u32 end_level,
              const u32* field_tables) {
    extern __shared__ u32 shared[];
    const u32* tables = stage_tables(field_tables, shared);
    u32* slots = scratch + (u64)blockIdx.y * slot_count * SECTOR_TILES + threadIdx.x % SECTOR_TILES;
    const u32 mine = (blockIdx.x * blockDim.x + threadIdx.x) / SECTOR_TILES;
    const u32 stride = gridDim.x * blockDim.x / SECTOR_TILES;
#pragma unroll 1
    for (u32 level = first_level; level < end_level; level++) {
        __syncthreads();  // this level reads tables and slots that other warps have just written
        const u32 end = level_start[level + 1];
#pragma unroll 1
        for (u32 op = level_start[level] + mine; op < end; op += stride) {
            const uint4 head = heads[op], tail = tails[op];
            const uint4 factors = Q > 2 ? coefficients[op] : uint4{0, 0, 0, 0};
            if (head.x == NONE) continue;
            const u32 sources[7] = {head.y, head.z, head.w, tail.x, tail.y, tail.z, tail.w};
            u32 words[7];  // all the loads start before the first product waits for one
#pragma unroll
            for (u32 term = 0; term < 7; term++)
                words[term] = sources[term] != NONE ? slots[(u64)sources[term] * SECTOR_TILES] : 0;
            Sum sum;
#pragma unroll
            for (u32 term = 0; term < 7; term++)
                if (Q == 2 || sources[term] != NONE)
                    sum.add(words[term], entry(factors, term + 1), tables);
            slots[(u64)head.x * SECTOR_TILES] = sum.result();
        }
    }
}
