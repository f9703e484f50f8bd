// Sum-product over GF(2^p): the twin of blocktri_gpu/decoding/cpu/field_sum_product.py.
//
// A block decodes one frame at a time. A team of lanes takes a check or a symbol, and each lane holds
// OWN neighbouring values of a distribution in registers. So the first stages of a Walsh-Hadamard
// transform stay within a lane, and the others are shuffles.
#pragma once
#include "decode/work.cuh"

constexpr u32 TEAM = THREADS / WORKERS, OWN = Q / TEAM;
constexpr u32 UNROLL = OWN <= 16 ? OWN : 1;  // past GF(512), the values lie in local memory

#define EACH_OWN(v) _Pragma("unroll UNROLL") for (u32 v = 0; v < OWN; v++)

using Values = float[OWN];

INLINE u32 team_mask() { return ALL_LANES >> (32 - TEAM) << (threadIdx.x % 32 / TEAM * TEAM); }
INLINE u32 own_value(u32 v) { return threadIdx.x % TEAM * OWN + v; }

// CUDA's own function would copy the value into an integer register and back.
INLINE float exchanged(float x, u32 step) {
    asm volatile("shfl.sync.bfly.b32 %0, %1, %2, 31, %3;" : "=f"(x) : "f"(x), "r"(step), "r"(team_mask()));
    return x;
}

INLINE float team_max(float x) {
#pragma unroll
    for (u32 step = TEAM / 2; step; step /= 2) x = fmaxf(x, exchanged(x, step));
    return x;
}

INLINE float largest(const Values& x) {
    float top = x[0];
    EACH_OWN(v) if (v) top = fmaxf(top, x[v]);
    return team_max(top);
}

INLINE void transform(Values& x) {
#pragma unroll UNROLL
    for (u32 half = 1; half < OWN; half *= 2) EACH_OWN(v) if (!(v & half)) {
        const float a = x[v], b = x[v | half];
        x[v] = a + b, x[v | half] = a - b;
    }
#pragma unroll
    for (u32 step = 1; step < TEAM; step *= 2) {
        const float sign = threadIdx.x & step ? -1.0f : 1.0f;  // so the fma rounds as a sum does
        EACH_OWN(v) x[v] = __fmaf_rn(x[v], sign, exchanged(x[v], step));
    }
}

template <class Frames> struct Block {
    const Work& work;
    const Frames& frames;
    const int *row_start = work.table<int>(ROW_START_AT), *column = work.table<int>(COLUMN_AT);
    const int* column_start = work.table<int>(COLUMN_START_AT);
    const int* column_edge = work.table<int>(COLUMN_EDGE_AT);
    const int *log = work.table<int>(LOG_AT), *exp = work.table<int>(EXP_AT);
    const int* value = work.table<int>(VALUE_AT);
    u16* const word = (u16*)work.part<WORD_SHARED>(WORD_AT);
    float* const spectra = (float*)work.part<SPECTRA_SHARED>(SPECTRA_AT) + threadIdx.x;
    float* const channel = (float*)work.part<CHANNEL_SHARED>(CHANNEL_AT);
    float* const messages = (float*)work.part<MESSAGES_SHARED>(MESSAGES_AT);
    u32 frame, read = 0, write = LAYERED ? 0 : EDGES;  // flooding has two sets of messages

    INLINE float* message(u32 edge) const { return messages + (u64)edge * Q; }

    INLINE u32 syndrome(u32 check) const {
        return COSET ? frames.syndrome(frame, work.table<int>(ROWS_AT)[check]) : 0;
    }

    // The values of an edge's symbol that make its term this lane's own values.
    INLINE void find_values(u32 edge, u32 (&values)[OWN]) const {
        const u32 shift = log[value[edge]];
        const int* const divided = exp + (shift ? Q - 1 - shift : 0);
        EACH_OWN(v) values[v] = divided[log[own_value(v)]];
    }

    // The channel's distribution of symbol j times all messages but one, at these values.
    INLINE void believe(u32 j, u32 without, const u32 (&values)[OWN], Values& x) const {
        EACH_OWN(v) x[v] = (channel + (u64)j * Q)[values[v]];
        bool first = true;
#pragma unroll 1
        for (int place = column_start[j], end = column_start[j + 1]; place < end; place++) {
            const u32 edge = column_edge[place];
            if (edge == without) continue;
            if (!first) {
                const float scale = __fdiv_rn(1.0f, largest(x));
                EACH_OWN(v) x[v] = times(x[v], scale);
            }
            EACH_OWN(v) x[v] = times(fmaxf(x[v], TINY), message(read + edge)[values[v]]);
            first = false;
        }
    }

    // An edge's new message first holds the product of the spectra before it, each value where the
    // same lane will put the message.
    INLINE void update_check(u32 check) const {
        const u32 first = row_start[check], weight = row_start[check + 1] - first;
        const u32 wanted = syndrome(check);
        u32 values[OWN];
        Values x, product;
        EACH_OWN(v) product[v] = __popc(wanted & own_value(v)) % 2 ? -1.0f : 1.0f;
#pragma unroll 1
        for (u32 j = 0; j < weight; j++) {
            find_values(first + j, values);
            believe(column[first + j], first + j, values, x);
            transform(x);
            const float scale = __fdiv_rn(1.0f, __shfl_sync(team_mask(), x[0], 0, TEAM));
            EACH_OWN(v) {
                const float spectrum = times(x[v], scale);
                (spectra + (u64)j * OWN * THREADS)[v * THREADS] = spectrum;
                message(write + first + j)[values[v]] = product[v];
                product[v] = times(product[v], spectrum);
            }
        }
        EACH_OWN(v) product[v] = 1.0f;
#pragma unroll 1
        for (u32 j = weight; j--;) {
            float* const outgoing = message(write + first + j);
            find_values(first + j, values);
            EACH_OWN(v) {
                x[v] = times(outgoing[values[v]], product[v]);
                product[v] = times(product[v], (spectra + (u64)j * OWN * THREADS)[v * THREADS]);
            }
            transform(x);
            EACH_OWN(v) outgoing[values[v]] = fmaxf(times(x[v], 1.0f / Q), FLOOR);
        }
    }

    // Put the first of the likeliest values of symbol j in the word. Tell whether it is tied.
    INLINE bool decide(u32 j) const {
        u32 values[OWN];
        Values x;
        EACH_OWN(v) values[v] = own_value(v);
        believe(j, NONE, values, x);
        const float best = largest(x);
        float first = -(float)Q, second = 0.0f;
        EACH_OWN(v) if (x[v] == best) first = fmaxf(first, -(float)own_value(v));
        const u32 choice = -team_max(first);
        EACH_OWN(v) if (own_value(v) != choice) second = fmaxf(second, x[v]);
        EACH_OWN(v) frames.soft(frame, j * Q + own_value(v), x[v]);
        if (threadIdx.x % TEAM == 0) word[j] = choice;
        return !(second < times(best, TIE));
    }

    INLINE bool fails() const {
        bool failed = false;
#pragma unroll 1
        for (u32 j = threadIdx.x / TEAM; j < N; j += WORKERS) failed |= decide(j);
        __syncthreads();  // a check reads the decisions of other teams
#pragma unroll 1
        for (int check = threadIdx.x; check < M && !failed; check += THREADS) {
            u32 sum = syndrome(check);
#pragma unroll 1
            for (int edge = row_start[check]; edge < row_start[check + 1]; edge++)
                sum ^= exp[log[value[edge]] + log[word[column[edge]]]];
            failed = sum;
        }
        return __syncthreads_or(failed);  // also: what follows overwrites what was just read
    }

    INLINE void admit() {
        frames.load(frame, [&](u32 at, float likelihood) { channel[at] = likelihood; });
        __syncthreads();  // a team reads what other threads have loaded
#pragma unroll 1
        for (u32 j = threadIdx.x / TEAM; j < N; j += WORKERS) {
            float* const own = channel + (u64)j * Q + own_value(0);
            Values x;
            EACH_OWN(v) x[v] = own[v];
            const float top = largest(x);
            EACH_OWN(v) own[v] = exp_minus(fminf(top - x[v], CHANNEL_LIMIT));
        }
#pragma unroll 4
        for (i64 at = threadIdx.x; at < (i64)EDGES * Q; at += THREADS) message(read)[at] = 1.0f;
        __syncthreads();  // checks read what other teams have just set
    }

    INLINE void run() {
        const u32 most = work.settings->iterations;
        const bool early_stop = work.settings->early_stop;
        u32 rounds = work.settings->rounds;
        uint4 saved;
        bool resumed = work.resume(saved);
        if (resumed) read = saved.z, write = saved.w;
        for (; (frame = resumed ? saved.x : work.take()) != NONE; resumed = false) {
            if (!resumed) admit();
            u32 done = resumed ? saved.y : 0, sum = 0;
            bool failed = true;
            while (failed && done++ < most) {
                if (PAUSES && !rounds--) return work.pause({frame, done - 1, read, write});
#pragma unroll 1
                for (u32 step = 0; step != STEPS; step++) {
                    const u32 check = work.table<u32>(CHECKS_AT)[step * WORKERS + threadIdx.x / TEAM];
                    if (check != NONE) update_check(check);
                    if (LAYERED || step == STEPS - 1)
                        __syncthreads();  // what follows reads the messages of other teams
                }
                const u32 newest = write;
                write = read, read = newest;
                if (early_stop || done == most) failed = fails();
            }
            share_out<N>([&](u32 at) { sum += frames.decided(frame, at, word[at + threadIdx.x]); });
            frames.end(frame, sum), work.record(frame, min(done, most), !failed);
        }
    }
};

template <class Frames> INLINE void decode_frames(const Work& work, const Frames& frames) {
    Block<Frames>{work, frames}.run();
}
