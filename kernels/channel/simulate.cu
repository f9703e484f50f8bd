// The simulation loop round the encoder: draw messages, transmit, decode, count.
// The host defines the field, the type SYMBOL, and the constants that the CPU code uses.
// Each step mirrors its namesake in blocktri_gpu/simulate/, where the mathematics is explained.
#include "decode/checks.cuh"
#if Q == 2
#include "decode/binary.cuh"
#else
#include "decode/field.cuh"
#endif

constexpr u32 VALUES = Q == 2 ? 1 : Q;  // that a decoder takes for each symbol
constexpr int PUNCTURED = -1, SHORTENED = -2;
enum Kind : u32 { GAUSSIAN, RAYLEIGH, SYMMETRIC, ERASURE };

// The grid's x is the frame, and its y and the block stride over what the frame holds.
#define EACH_OF_FRAME(i, count) \
    for (u32 i = blockIdx.y * blockDim.x + threadIdx.x; i < (count); i += gridDim.y * blockDim.x)

extern "C" __global__ void draw_messages(u64 key, u64 first, u32 k,
                                         const bool* __restrict__ is_free, SYMBOL* messages) {
    const Stream stream{key, first + blockIdx.x};
    EACH_OF_FRAME(i, k) {
        const u32 symbol = symbol_of(stream.word(MESSAGE, i / ROWS), i % ROWS) % Q;
        messages[(u64)blockIdx.x * k + i] = is_free[i] ? symbol : 0;
    }
}

// One frame on its way through a channel.
struct Transmission {
    Stream stream;
    const SYMBOL* word;
    const int* sent;
    u32 sent_count, kind, depth, dimensions;
    float strength;  // the gain, or for a discrete channel the ratio of a received 0
    u64 threshold;

    INLINE u32 bit(u32 position) const {
        if (position / DEGREE >= sent_count) return 0;  // fills the last QAM symbol
        return word[sent[position / DEGREE]] >> (DEGREE - 1 - position % DEGREE) & 1;
    }

    INLINE float gain(u32 dimension) const {
        return kind == RAYLEIGH ? times(stream.fade(dimension / dimensions), strength) : strength;
    }

    INLINE float level(u32 label) const {
        label ^= label >> 1, label ^= label >> 2, label ^= label >> 4;
        return (float)((1 << depth) - 1 - 2 * (int)label);
    }

    // For a channel that treats each bit on its own.
    INLINE float ratio(u32 position) const {
        const u32 sign = bit(position) << 31;
        if (kind >= SYMMETRIC) {
            if (stream.word(FLIPS, position) >= threshold) return flip(strength, sign);
            return kind == ERASURE ? 0.0f : flip(strength, ~sign);
        }
        const float g = gain(position);
        return times(flip(g, sign) + stream.normal(position), g + g);
    }

    INLINE float likelihood_from_bits(u32 symbol, u32 value) const {
        float sum = 0;
#pragma unroll 1
        for (u32 i = 0; i < DEGREE; i++)
            sum += fminf(flip(ratio(symbol * DEGREE + i), value >> (DEGREE - 1 - i) << 31), 0.0f);
        return sum;
    }

    INLINE float likelihood_from_labels(u32 symbol, u32 value) const {
        float sum = 0;
        for (u32 at = symbol * DEGREE, end = at + DEGREE, stop; at < end; at = stop) {
            const u32 dimension = at / depth;
            stop = min(end, (dimension + 1) * depth);
            const u32 mask = (1u << (stop - at)) - 1, in_label = (dimension + 1) * depth - stop;
            const u32 pattern = value >> (end - stop) & mask;
            u32 own = 0;
#pragma unroll 1
            for (u32 i = 0; i < depth; i++) own = own << 1 | bit(dimension * depth + i);
            const float g = gain(dimension), y = times(g, level(own)) + stream.normal(dimension);
            const auto cost = [&](u32 label) {
                const float distance = y - times(g, level(label));
                return times(times(distance, distance), 0.5f);
            };
            float nearest = cost(pattern << in_label), total = 0;
#pragma unroll 1
            for (u32 label = 0; label < 1u << depth; label++)
                if ((label >> in_label & mask) == pattern) nearest = fminf(nearest, cost(label));
#pragma unroll 1
            for (u32 label = 0; label < 1u << depth; label++)
                if ((label >> in_label & mask) == pattern)
                    total += exp_minus(fminf(cost(label) - nearest, 40.0f));
            sum += log_ratio(total, 1.0f) - nearest;
        }
        return sum;
    }

    INLINE float decoder_input(u32 symbol, u32 value) const {
        if (depth == 1) return Q == 2 ? ratio(symbol) : likelihood_from_bits(symbol, value);
        const float own = likelihood_from_labels(symbol, value);
        return Q == 2 ? own - likelihood_from_labels(symbol, 1) : own;
    }
};

// `place` gives each column's first index in `sent`, or PUNCTURED or SHORTENED. Then, for each
// index, it gives the next one of the same column, or -1.
extern "C" __global__ void transmit(u64 key, u64 first, u32 n, const SYMBOL* __restrict__ words,
                                    const int* __restrict__ place, const int* __restrict__ sent,
                                    u32 sent_count, u32 kind, u32 depth, u32 dimensions,
                                    float strength, u64 threshold, float* llr) {
    const u64 frame = blockIdx.x;
    const Transmission t{{key, first + frame}, words + frame * n, sent,     sent_count, kind,
                         depth,                dimensions,        strength, threshold};
    EACH_OF_FRAME(i, n * VALUES) {
        int symbol = place[i / VALUES];
        const float known_zero = Q == 2 ? CERTAIN : i % VALUES ? -CERTAIN : 0.0f;
        float sum = symbol == SHORTENED ? known_zero : 0.0f;
        for (; symbol >= 0; symbol = place[n + symbol]) sum += t.decoder_input(symbol, i % VALUES);
        llr[frame * n * VALUES + i] = sum;
    }
}

// A warp counts the wrong message bits of one frame.
extern "C" __global__ void count_errors(u32 n, u32 k, const int* __restrict__ counted,
                                        const SYMBOL* __restrict__ words,
                                        const SYMBOL* __restrict__ decided, int* bit_errors) {
    const u64 start = (u64)blockIdx.x * n;
    u32 wrong = 0;
    for (u32 i = threadIdx.x; i < k; i += 32)
        wrong += __popc(words[start + counted[i]] ^ decided[start + counted[i]]);
    for (u32 step = 16; step; step /= 2) wrong += __shfl_xor_sync(ALL_LANES, wrong, step);
    if (threadIdx.x == 0) bit_errors[blockIdx.x] = wrong;
}
