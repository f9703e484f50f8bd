// Decoding a batch of LLRs that lies in global memory.
#include RULE

constexpr u32 VALUES = Q == 2 ? 1 : Q;
enum Mark : u32 { NOT_A_NUMBER = 1, SURE = 2, OVERRULED = 4 };  // the last of a known symbol

// Frames as decode/work.cuh describes them.
struct Given {
    const float* llr;
    const SYMBOL* syndromes;
    u32 syndrome_pitch;
    float sure;
    SYMBOL* words;
    float* posteriors;
    u32* marks;

    template <class Put> INLINE void load(u32 frame, const Put& put) const {
        u32 found = 0;
#pragma unroll 2
        for (u32 at = threadIdx.x; at < N * VALUES; at += THREADS) {
            const float x = llr[(u64)frame * N * VALUES + at];
            if (x != x) found |= NOT_A_NUMBER;
            if (fabsf(x) >= sure && (Q > 2 || fabsf(x) < CERTAIN)) found |= SURE;
            put(at, fmaxf(fminf(x, CERTAIN), -CERTAIN));
        }
        if (found) atomicOr(marks + frame, found);
    }

    INLINE u32 syndrome(u32 frame, u32 row) const {
        return syndromes[(u64)frame * syndrome_pitch + row];
    }

    INLINE void soft(u32 frame, u32 at, float value) const {
        if (posteriors) posteriors[(u64)frame * N * VALUES + at] = value;
    }

    INLINE u32 decided(u32 frame, u32 first, u32 symbol, bool = false) const {
        const u64 at = (u64)frame * N + first + threadIdx.x;
        words[at] = symbol;
        return (Q == 2 ? flip(llr[at], symbol << 31) : llr[at * Q + symbol]) <= -CERTAIN;
    }

    INLINE void end(u32 frame, u32 overruled) const {
        if (overruled) atomicOr(marks + frame, OVERRULED);
    }
};

// `marks` starts as zeros. `posteriors` may be null.
extern "C" __global__ void __launch_bounds__(THREADS, 1)
    decode_given(const Settings* __restrict__ settings, const uint4* __restrict__ tables, uint4* global_state,
                 u32* taken, u32 frames, int* iterations, bool* converged,
                 const float* __restrict__ llr, const SYMBOL* __restrict__ syndromes,
                 u32 syndrome_pitch, float sure, SYMBOL* words, float* posteriors,
                 u32* marks) {
    decode_frames({settings, tables, global_state, taken, frames, iterations, converged},
                  Given{llr, syndromes, syndrome_pitch, sure, words, posteriors, marks});
}
