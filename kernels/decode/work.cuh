// What the decoders share. Each defines decode_frames(work, frames), where `frames` says where
// frames come from and go to:
//
//     load(frame, put)                 the block calls put(place, LLR) for each of the frame's LLRs
//     syndrome(frame, row)             only if COSET
//     soft(frame, place, value)        these two may be repeated, until the frame ends
//     decided(frame, first, symbol)    for the column first + threadIdx.x; returns a number. A binary
//                                      decoder adds whether the posterior is 0.
//     end(frame, sum)                  with the thread's sum of those numbers
//
// blocktri_gpu/decoding/cuda/ defines the sizes and the places of all arrays.
#pragma once
#include "common/math.cuh"

constexpr u32 NONE = ~0u;

struct alignas(16) Settings {  // the rule's own fields follow
    i64 iterations, rounds;  // of a frame; of a block in one launch, if PAUSES
    bool early_stop;
    float per_step, step, limit, certain;
};

extern __shared__ uint4 shared_quads[];

// Call visit(first) where first + threadIdx.x is under COUNT. Unrolled, `first` is a constant.
template <u32 COUNT, class Visit> INLINE void share_out(const Visit& visit) {
#pragma unroll 8
    for (u32 first = 0; first != COUNT / THREADS * THREADS; first += THREADS) visit(first);
    if (COUNT % THREADS && threadIdx.x < COUNT % THREADS) visit(COUNT / THREADS * THREADS);
}

struct Work {
    const Settings* settings;
    const uint4* tables;
    uint4* global_state;
    u32* taken;  // the frames that blocks have taken so far, and then whether each block has paused
    u32 frames;
    int* iterations;
    bool* converged;

    template <class T> INLINE const T* table(u64 at) const {
        return (const T*)((const char*)tables + at);
    }

    // A part of this block's state. Its space is known when compiling, so no load is generic.
    template <bool SHARED> INLINE char* part(u64 at) const {
        return SHARED ? (char*)shared_quads + at : (char*)global_state + (u64)blockIdx.x * GLOBAL_BYTES + at;
    }

    // Give the block the next frame, or NONE. A barrier must come between two calls.
    INLINE u32 take() const {
        u32* const ticket = (u32*)part<true>(CONTROL_AT);
        if (threadIdx.x == 0) *ticket = atomicAdd(taken, 1);
        __syncthreads();  // all threads read the ticket of thread 0
        return *ticket < frames ? *ticket : NONE;
    }

    // Where a watchdog limits a launch, a block pauses: it saves its shared memory, and four words of
    // each thread. The host launches again until no block has paused.
    INLINE uint4* saved() const { return (uint4*)part<false>(SAVED_AT) + threadIdx.x; }

    INLINE void pause(uint4 registers) const {
        __syncthreads();  // a thread saves what others have written
        share_out<SHARED_QUADS>([&](u32 at) { saved()[THREADS + at] = shared_quads[at + threadIdx.x]; });
        *saved() = registers;
        if (threadIdx.x == 0) taken[1 + blockIdx.x] = 1;
    }

    // Tell whether the block had paused. If not, its shared memory and `registers` become zeros.
    INLINE bool resume(uint4& registers) const {
        registers = {};
        if (!PAUSES) return false;
        const bool paused = taken[1 + blockIdx.x];
        share_out<SHARED_QUADS>(
            [&](u32 at) { shared_quads[at + threadIdx.x] = paused ? saved()[THREADS + at] : uint4{}; });
        if (paused) registers = *saved();
        __syncthreads();  // threads read what others have restored, and all have read the flag
        if (threadIdx.x == 0) taken[1 + blockIdx.x] = 0;
        return paused;
    }

    INLINE void record(u32 frame, u32 done, bool accepted) const {
        if (threadIdx.x == 0) iterations[frame] = done, converged[frame] = accepted;
    }
};
