// The loop after the encoder, in one kernel: noise, demapping, rate recovery, decoding and counting.
//
// With quantised noise there is no encoder. The LLRs are multiplied by the signs of the bits sent, so
// a negative posterior is an error. Only a tie needs the bit sent, and `words` are the messages.
#include "channel/receiver.cuh"
#include RULE

// Frames as decode/work.cuh describes them.
struct Simulated {
    Receiver receiver;
    u64 key, first;
    const SYMBOL* words;
    const COUNTED* counted;
    int* bit_errors;

    INLINE const SYMBOL* word(u32 frame) const { return words + (u64)frame * WORD_LENGTH; }

    // A thread always has the same bit of a packed byte, and adds up its errors in that place.
    static INLINE u32 own_bit() { return Q == 2 && !BUCKETS ? ~threadIdx.x % 8 : 0; }

    template <class Put> INLINE void load(u32 frame, const Put& put) const {
        receiver.receive({key, first + frame}, word(frame), put);
    }

    INLINE u32 syndrome(u32, u32) const { return 0; }
    INLINE void soft(u32, u32, float) const {}

    INLINE u32 decided(u32 frame, u32 first, u32 symbol, bool tied = false) const {
        if (BUCKETS) {
            const u32 place = (counted + threadIdx.x)[first], sent = byte_at(word(frame), place >> 8);
            return __popc(place & (tied ? sent : symbol ? 0xFF : 0));
        }
        if (WORD_SYMBOLS < N && first + threadIdx.x >= WORD_SYMBOLS) return 0;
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

// `counted` is a word with ones in the bits whose errors count. With quantised noise it has, for
// each column, 256 times its byte in the message plus its bit there as a mask, or 0.
// `bit_errors` starts as zeros.
extern "C" __global__ void __launch_bounds__(THREADS, 1)
    decode_simulated(const Settings* __restrict__ settings, const uint4* __restrict__ tables,
                     uint4* global_state, u32* taken, u32 frames, int* iterations, bool* converged, u64 key,
                     u64 first, const SYMBOL* __restrict__ words, const Channel* __restrict__ channel,
                     const int* __restrict__ selection, Received* staged,
                     const COUNTED* __restrict__ counted, int* bit_errors) {
    decode_frames({settings, tables, global_state, taken, frames, iterations, converged},
                  Simulated{{channel, selection, staged}, key, first, words, counted, bit_errors});
}
