// The loop after the encoder, in one kernel: noise, demapping, rate recovery, decoding and counting.
#include "channel/receiver.cuh"
#include RULE

// Frames as decode/work.cuh describes them.
struct Simulated {
    Receiver receiver;
    u64 key, first;
    const SYMBOL *words, *counted;
    int* bit_errors;

    INLINE const SYMBOL* word(u32 frame) const { return words + (u64)frame * WORD_LENGTH; }

    // A thread always has the same bit of a packed byte, and adds up its errors in that place.
    static INLINE u32 own_bit() { return Q == 2 ? ~threadIdx.x % 8 : 0; }

    template <class Put> INLINE void load(u32 frame, const Put& put) const {
        receiver.receive({key, first + frame}, word(frame), put);
    }

    INLINE u32 syndrome(u32, u32) const { return 0; }
    INLINE void soft(u32, u32, float) const {}

    INLINE u32 decided(u32 frame, u32 first, u32 symbol) const {
        constexpr u32 EACH = Q == 2 ? 8 : 1;
        const u32 sent = (word(frame) + threadIdx.x / EACH)[first / EACH];
        const u32 counts = (counted + threadIdx.x / EACH)[first / EACH];
        if (Q > 2) return __popc((sent ^ symbol) & counts);
        return logic<(0xF0 ^ 0xCC) & 0xAA>(sent, symbol ? 0xFF : 0, counts) & 1 << own_bit();
    }

    INLINE void end(u32 frame, u32 wrong) const {
        if (wrong) atomicAdd(bit_errors + frame, wrong >> own_bit());
    }
};

// `counted` is a word with ones in the bits whose errors count. `bit_errors` starts as zeros.
extern "C" __global__ void __launch_bounds__(THREADS, 1)
    decode_simulated(const Settings* __restrict__ settings, const uint4* __restrict__ tables,
                     uint4* global_state, u32* taken, u32 frames, int* iterations, bool* converged, u64 key,
                     u64 first, const SYMBOL* __restrict__ words, const Channel* __restrict__ channel,
                     const int* __restrict__ selection, Received* staged,
                     const SYMBOL* __restrict__ counted, int* bit_errors) {
    decode_frames({settings, tables, global_state, taken, frames, iterations, converged},
                  Simulated{{channel, selection, staged}, key, first, words, counted, bit_errors});
}
