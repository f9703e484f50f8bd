// Belief propagation for any binary code, over the rule whose header includes this one.
//
// A block has SLOTS slots of PACK frames each, and WORKERS threads for each slot. Neighbouring lanes
// take neighbouring slots. So with one slot lanes take rows, and with 32 they take frames. When a
// frame ends, the whole block hands it out and brings the next one into its place.
//
// If SILENT, the tables may set steps of silent checks apart (blocktri_gpu/decoding/silence.py). An
// iteration leaves them out, and the block settles them when a frame may end. Layered, they read
// posteriors that no later step has changed. Flooding goes back to the previous posteriors for them.
#pragma once
#include "decode/rows.cuh"

constexpr u32 PITCH = 4 * SLOTS;  // bytes from one column to the next
constexpr u32 FIRST_LANES = ALL_LANES >> (32 - SLOTS);  // one of each slot

// Each frame of a slot has its flags in the sign of its part of a word.
INLINE u32 sign_of(u32 half) { return PACK == 1 || half ? 0x80000000u : 0x8000u; }

#define EACH_HALF(h) _Pragma("unroll") for (u32 h = 0; h < PACK; h++)

// A place for one frame in a block.
struct alignas(16) FrameSlot {
    u32 frame, deadline;
    u32 failure;  // the last round in which a warp saw it fail a check
};

template <class Frames> struct Block {
    const Work& work;
    const Frames& frames;
    const Format format{*work.settings};
    const Rule rule{*(const Rule::Fields*)(work.settings + 1), format};
    const u32 most = work.settings->iterations;
    const bool early_stop = work.settings->early_stop;
    const u32 slot = threadIdx.x % SLOTS, worker = threadIdx.x / SLOTS;
    const bool has_silent = SILENT && work.table<uint2>(SILENT_RUNS_AT)->y;
    const Address<POSTERIORS_SHARED> posteriors = posteriors.of(work.part<POSTERIORS_SHARED>(POSTERIORS_AT));
    const Address<false> leaves = {work.part<false>(LEAVES_AT) - (u64)FIRST_LEAF * PITCH};
    const Address<PREVIOUS_SHARED> previous = previous.of(work.part<PREVIOUS_SHARED>(PREVIOUS_AT));
    const Address<CHANNEL_SHARED> channel = channel.of(work.part<CHANNEL_SHARED>(CHANNEL_AT));
    uint4* const messages = (uint4*)work.part<MESSAGES_SHARED>(MESSAGES_AT);
    FrameSlot* const frame_slots = (FrameSlot*)work.part<true>(CONTROL_AT) + 1;  // after the ticket
    u32 round = 0, busy = SIGNS;  // the second of own slot
    Walk start;

    INLINE Block(const Work& work, const Frames& frames) : work(work), frames(frames) {
        const uint4* entries = CIRCULANTS ? shifts() : work.table<uint4>(ENTRIES_AT) + worker;
        const u32 fraction = (((u64)threadIdx.x << 34) + BLOCK_BYTES - 1) / BLOCK_BYTES;
        start = {entries, messages + threadIdx.x, work.table<u32>(ROWS_AT) + worker,
                 CIRCULANTS ? posteriors : (posteriors + 4 * slot).held(),
                 {leaves.at - posteriors.origin()}, in_register(fraction)};
    }

    INLINE uint4* shifts() const { return (uint4*)work.part<true>(SHIFTS_AT); }

    INLINE void prepare() const {
#pragma unroll 1
        for (u32 i = threadIdx.x; CIRCULANTS && i < SHIFT_QUADS; i += THREADS) {
            const uint4 two = work.table<uint4>(ENTRIES_AT)[i];
            shifts()[i] = {two.x, two.y + posteriors.origin(), two.z, two.w + posteriors.origin()};
        }
        // Idle slots compute too, on zeros. After the messages stands a word that adds nothing.
#pragma unroll 4
        for (u32 i = threadIdx.x; i < N * SLOTS; i += THREADS) {
            posterior(4 * i).store(0u);
            if (!LAYERED) (channel + 4 * i).store(0u);
        }
#pragma unroll 4
        for (u64 i = 0; i != MESSAGE_QUADS; i++) start.messages[i * THREADS] = {0, 0, 0, 0};
        if (!LAYERED && worker == 0) start.messages[(u64)MESSAGE_QUADS * THREADS].x = SIGNS;
        if (worker == 0) EACH_HALF(h) frame_slot(h) = {};
    }

    INLINE FrameSlot& frame_slot(u32 half) const { return frame_slots[PACK * slot + half]; }

    INLINE Cell posterior(u32 place, u32 further = 0) const {
        const bool is_leaf = FIRST_LEAF < N && place + further >= FIRST_LEAF * PITCH;
        return {posteriors + place + further, leaves + place + further, is_leaf};
    }

    INLINE const uint2* runs(bool settling) const {
        return work.table<uint2>(settling ? SILENT_RUNS_AT : RUNS_AT);
    }

    template <class Row> INLINE u32 syndrome(const Row& row) const {
        u32 signs = 0;
        if (COSET) EACH_HALF(h) signs |= frames.syndrome(frame_slot(h).frame, *row.walk.row) * sign_of(h);
        return signs;
    }

    INLINE void iterate(bool settling) const {
        if (!LAYERED && settling) {
            each_column(COLUMN_RUNS, [&](uint4 head, const uint4*, u32) {
                posterior(4 * slot, head.x).store((previous + 4 * slot + head.x).load());
            });
            __syncthreads();  // rows read the posteriors that other threads have put back
        }
        each_row(start, runs(settling), [&](auto& row) {
            if (row.exists()) row.fetch(), rule.update(row, syndrome(row)), row.put_back();
            if (LAYERED && WORKERS > 1)
                __syncthreads();  // the next step reads posteriors that other workers have updated
            return true;
        });
        if (LAYERED) return;
        __syncthreads();  // a column adds up the messages of other workers
        if (has_silent) add_up_columns<true>(COLUMN_RUNS + settling);
        else add_up_columns<false>(COLUMN_RUNS);
        __syncthreads();  // rows read the sums of other workers
    }

    // A run is a number of quads for each column, and of steps. A column's quads hold its own place
    // and then those of its messages. One more run has the leaves of the silent checks.
    template <class Visit> INLINE void each_column(u32 count, const Visit& visit) const {
        if (CIRCULANTS && worker >= WORKERS) return;  // Z need not fill the last warp
        const uint4* entries = work.table<uint4>(COLUMN_ENTRIES_AT) + worker;
#pragma unroll 1
        for (u32 i = 0; i != count; i++) {
            const uint2 run = work.table<uint2>(COLUMN_RUNS_AT)[i];
#pragma unroll 1
            for (u32 step = run.y; step; step--, entries += run.x * WORKERS)
                if (const uint4 head = *entries; head.x != NONE) visit(head, entries, run.x);
        }
    }

    template <bool KEEPS_PREVIOUS> INLINE void add_up_columns(u32 count) const {
        const auto message = [&](u32 at) { return *(const u32*)((char*)(messages + slot) + at); };
        each_column(count, [&](uint4 head, const uint4* entries, u32 quads) {
            Format::Sum sum((channel + 4 * slot + head.x).load());
            sum.add(message(head.y)), sum.add(message(head.z)), sum.add(message(head.w));
#pragma unroll 1
            for (u32 quad = 1; quad < quads; quad++) {
                const uint4 more = entries[quad * WORKERS];
                sum.add(message(more.x)), sum.add(message(more.y));
                sum.add(message(more.z)), sum.add(message(more.w));
            }
            const Cell own = posterior(4 * slot, head.x);
            if (KEEPS_PREVIOUS) (previous + 4 * slot + head.x).store(own.load());
            format.update_variable(own, sum);
        });
    }

    // Return those of these frames that fail no check. A warp stops once it has seen all fail.
    INLINE u32 satisfied(u32 wanted, bool settling) const {
        const u32 own_lanes = ALL_LANES / FIRST_LANES << slot;
        u32 open = wanted;
        each_row(start, runs(settling), [&](auto& row) {
            u32 parity = 0;
            if (row.exists())
                parity = sum_over(row, syndrome(row), [&](u32 j) { return row.cell(j).load(); });
            if (!__any_sync(ALL_LANES, parity & open)) return true;
            EACH_HALF(h)
                if (__ballot_sync(ALL_LANES, parity & sign_of(h)) & own_lanes) open &= ~sign_of(h);
            return (bool)__any_sync(ALL_LANES, open);
        });
        if (THREADS == 32) {
            __syncwarp();  // the next iteration overwrites what other lanes have just read
            return open;
        }
        EACH_HALF(h) if (wanted & ~open & sign_of(h)) frame_slot(h).failure = round;
        __syncthreads();  // each warp has seen only its own rows
        EACH_HALF(h) if (frame_slot(h).failure == round) open &= ~sign_of(h);
        return open;
    }

    // Hand out a frame, unless a tie keeps it from an early end. Tell whether it has ended.
    INLINE bool retire(u32 lane, u32 half, u32 passing) const {
        const u32 which = frame_slots[PACK * lane + half].frame;
        const u32 left = frame_slots[PACK * lane + half].deadline - round;
        const bool passes = __shfl_sync(ALL_LANES, passing, lane) & sign_of(half);
        const u32 own = 4 * lane + 2 * half + threadIdx.x * PITCH;
        float weakest = 1.0f;
        u32 sum = 0;
        share_out<N>([&](u32 first) {
            const float value = format.get(posterior(own, first * PITCH));
            weakest = fminf(weakest, fabsf(value));
            sum += frames.decided(which, first, value < 0.0f, value == 0.0f);
            frames.soft(which, first + threadIdx.x, format.llr(value));
        });
        const bool tied = __syncthreads_or(weakest == 0.0f);  // also: the next frame overwrites
        if (tied && left) return false;
        frames.end(which, sum), work.record(which, most - left, passes && !tied);
        return true;
    }

    INLINE void admit(u32 lane, u32 half, u32 next) {
        const u32 place = 4 * lane + 2 * half, keep = PACK == 1 ? 0 : half ? 0xFFFFu : 0xFFFF0000u;
        frames.load(next, [&](u32 column, auto llr) {
            format.put(posterior(place, column * PITCH), llr);
            if (!LAYERED) format.put(channel + place + column * PITCH, llr);
        });
        if (round) share_out<MESSAGE_QUADS*(THREADS / SLOTS)>([&](u32 first) {
            uint4& quad = (messages + (threadIdx.x * SLOTS + lane))[(u64)first * SLOTS];
            const uint4 old = PACK == 1 ? uint4{} : quad;
            quad = {old.x & keep, old.y & keep, old.z & keep, old.w & keep};
        });
        if (threadIdx.x == 0) frame_slots[PACK * lane + half] = {next, round + most};
    }

    // `next` is a frame that the block has taken already, unless it resumes.
    INLINE void run(u32 next) {
        const u32 pause_at = round + work.settings->rounds;
        bool settling = false;
        for (u32 ending = round ? 0 : SIGNS, passing = 0;;) {
            if (__any_sync(ALL_LANES, ending)) {
                __syncthreads();  // all threads now work on the state of one slot
#pragma unroll 1
                for (u32 half = 0; half < PACK; half++) {
                    u32 lanes = __ballot_sync(ALL_LANES, ending & sign_of(half)) & FIRST_LANES;
#pragma unroll 1
                    for (; lanes; lanes &= lanes - 1) {
                        const u32 lane = in_register((u32)__ffs(lanes) - 1);
                        if (round && !retire(lane, half, passing)) continue;
                        if (next != NONE && (round || half || lane)) next = work.take();
                        if (next == NONE) {
                            if (slot == lane) busy &= ~sign_of(half);
                            continue;
                        }
                        admit(lane, half, next);
                        __syncthreads();  // rows, and the next ticket, follow what all have loaded
                    }
                }
                if (!__any_sync(ALL_LANES, busy)) return;
            }
            if (PAUSES && !settling && round == pause_at) return work.pause({next, round, busy});
            iterate(settling), round += !settling;
            u32 last = 0;
            EACH_HALF(h) last |= frame_slot(h).deadline == round ? sign_of(h) & busy : 0;
            const u32 wanted = settling ? passing : early_stop ? busy : last;
            passing = __any_sync(ALL_LANES, wanted) ? satisfied(wanted, settling) : 0;
            ending = passing | last;
            settling = has_silent && !settling && __any_sync(ALL_LANES, ending);
            if (settling) ending = 0;
        }
    }
};

template <class Frames> INLINE void decode_frames(const Work& work, const Frames& frames) {
    uint4 saved;
    const bool resumed = work.resume(saved);
    const u32 next = resumed ? saved.x : work.take();
    if (!resumed && next == NONE) return;
    Block<Frames> block(work, frames);
    if (resumed) block.round = saved.y, block.busy = saved.z;
    else block.prepare();
    block.run(next);
}
