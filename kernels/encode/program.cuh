// The general program, on slots in shared memory. A slot is WIDTH words, one for each of as many
// tiles, so that they share its indices and barriers.
//
// `lanes` threads run the program for each tile: one warp, or several for a long code. In each step
// a thread takes one operation, a packet of eight u16: the target, then up to seven sources.
#pragma once
#include "encode/field.cuh"
#include "encode/layouts.cuh"

constexpr u32 NONE = 0xffff;

struct Operation {
    uint4 slots, coefficients;
};

template <u32 WIDTH>
struct alignas(4 * WIDTH) Slot {
    u32 words[WIDTH];
};

template <u32 WIDTH>
INLINE void execute(const Operation& op, Slot<WIDTH>* slots, const u32* tables) {
    if (entry(op.slots, 0) == NONE) return;
    Sum sums[WIDTH];
    const auto add = [&](u32 term) {
        const u32 source = entry(op.slots, term);
        if (source == NONE) return;
        const Slot<WIDTH> slot = slots[source];
#pragma unroll
        for (u32 i = 0; i < WIDTH; i++)
            sums[i].add(slot.words[i], entry(op.coefficients, term), tables);
    };
#pragma unroll
    for (u32 term = 1; term < 4; term++) add(term);
    if ((op.slots.z & op.slots.w) != 0xffffffffu) {
#pragma unroll
        for (u32 term = 4; term < 8; term++) add(term);
    }
    Slot<WIDTH> result;
#pragma unroll
    for (u32 i = 0; i < WIDTH; i++) result.words[i] = sums[i].result();
    slots[entry(op.slots, 0)] = result;
}

template <u32 WIDTH>
INLINE void run_steps(const uint4* operations, const uint4* coefficients, u32 steps, u32 lanes,
                      const Tiles& tiles, const u32* tables) {
    // Warps that only help to move data have no tile here.
    const bool working = threadIdx.x / lanes < tiles.count;
    if (!working && lanes == 32) return;
    Slot<WIDTH>* slots = (Slot<WIDTH>*)words_at(address_of(tiles[threadIdx.x / lanes]));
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
