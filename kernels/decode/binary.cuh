// Belief propagation for any binary code, over the rule whose header includes this one.
//
// A block has SLOTS slots of PACK frames each, and WORKERS threads for each slot. Neighbouring lanes
// take neighbouring slots. So with one slot lanes take rows, and with 32 they take frames. When a
// frame ends, the whole block hands it out and brings the next one into its place.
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
    const Cell posteriors = Cell::of(work.part<POSTERIORS_SHARED>(POSTERIORS_AT));
    const Address<CHANNEL_SHARED> channel = channel.of(work.part<CHANNEL_SHARED>(CHANNEL_AT));
    uint4* const messages = (uint4*)work.part<MESSAGES_SHARED>(MESSAGES_AT);
    FrameSlot* const frame_slots = (FrameSlot*)work.part<true>(CONTROL_AT) + 1;  // after the ticket
    u32 round = 0, busy = SIGNS;  // the second of own slot
    Walk start;

    INLINE Block(const Work& work, const Frames& frames) : work(work), frames(frames) {
        const uint4* entries = work.table<uint4>(ENTRIES_AT);
#if CIRCULANTS
        uint4* const copy = (uint4*)work.part<true>(SHIFTS_AT);
#pragma unroll 1
        for (u32 i = threadIdx.x; i < SHIFT_QUADS; i += THREADS) {
            const uint4 two = entries[i];
            copy[i] = {two.x, two.y + posteriors.at, two.z, two.w + posteriors.at};
        }
        entries = copy;
#else
        entries += worker;
#endif
        const u32 fraction = (((u64)threadIdx.x << 34) + BLOCK_BYTES - 1) / BLOCK_BYTES;
        start = {entries, messages + threadIdx.x, work.table<u32>(ROWS_AT) + worker,
                 posteriors + 4 * slot, in_register(fraction)};
        // Idle slots compute too, on zeros. After the messages stands a word that adds nothing.
#pragma unroll 4
        for (u32 i = threadIdx.x; i < N * SLOTS; i += THREADS) {
            (posteriors + 4 * i).store(0u);
            if (!LAYERED) (channel + 4 * i).store(0u);
        }
#pragma unroll 4
        for (u64 i = 0; i != MESSAGE_QUADS; i++) start.messages[i * THREADS] = {0, 0, 0, 0};
        if (!LAYERED && worker == 0) start.messages[(u64)MESSAGE_QUADS * THREADS].x = SIGNS;
        if (worker == 0) EACH_HALF(h) frame_slot(h) = {};
    }

    INLINE FrameSlot& frame_slot(u32 half) const { return frame_slots[PACK * slot + half]; }

    template <class Row> INLINE u32 syndrome(const Row& row) const {
        u32 signs = 0;
        if (COSET) EACH_HALF(h) signs |= frames.syndrome(frame_slot(h).frame, *row.walk.row) * sign_of(h);
        return signs;
    }

    INLINE void iterate() const {
        each_row(start, work.table<uint2>(RUNS_AT), [&](auto& row) {
            if (row.exists()) row.fetch(), rule.update(row, syndrome(row)), row.put_back();
            if (LAYERED && WORKERS > 1)
                __syncthreads();  // the next step reads posteriors that other workers have updated
            return true;
        });
        if (LAYERED) return;
        __syncthreads();  // a column adds up the messages of other workers
        if (!CIRCULANTS || worker < WORKERS) add_up_columns();  // Z need not fill the last warp
        __syncthreads();  // rows read the sums of other workers
    }

    // A run is a number of quads for each column, and of steps. A column's quads hold its own place
    // and then those of its messages.
    INLINE void add_up_columns() const {
        const uint4* entries = work.table<uint4>(COLUMN_ENTRIES_AT) + worker;
        const auto message = [&](u32 at) { return *(const u32*)((char*)(messages + slot) + at); };
#pragma unroll 1
        for (u32 i = 0; i != COLUMN_RUNS; i++) {
            const uint2 run = work.table<uint2>(COLUMN_RUNS_AT)[i];
#pragma unroll 1
            for (u32 step = run.y; step; step--, entries += run.x * WORKERS) {
                const uint4 head = *entries;
                if (head.x == NONE) continue;
                Format::Sum sum((channel + 4 * slot + head.x).load());
                sum.add(message(head.y)), sum.add(message(head.z)), sum.add(message(head.w));
#pragma unroll 1
                for (u32 quad = 1; quad < run.x; quad++) {
                    const uint4 more = entries[quad * WORKERS];
                    sum.add(message(more.x)), sum.add(message(more.y));
                    sum.add(message(more.z)), sum.add(message(more.w));
                }
                format.update_variable(start.posteriors + head.x, sum);
            }
        }
    }

    // Return those of these frames that fail no check. A warp stops once it has seen all fail.
    INLINE u32 satisfied(u32 wanted) const {
        const u32 own_lanes = ALL_LANES / FIRST_LANES << slot;
        u32 open = wanted;
        each_row(start, work.table<uint2>(RUNS_AT), [&](auto& row) {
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
        const Cell own = posteriors + (4 * lane + 2 * half + threadIdx.x * PITCH);
        float weakest = 1.0f;
        u32 sum = 0;
        share_out<N>([&](u32 first) {
            const float posterior = format.get(own + first * PITCH);
            weakest = fminf(weakest, fabsf(posterior));
            sum += frames.decided(which, first, posterior < 0.0f, posterior == 0.0f);
            frames.soft(which, first + threadIdx.x, format.llr(posterior));
        });
        const bool tied = __syncthreads_or(weakest == 0.0f);  // also: the next frame overwrites
        if (tied && left) return false;
        frames.end(which, sum), work.record(which, most - left, passes && !tied);
        return true;
    }

    INLINE void admit(u32 lane, u32 half, u32 next) {
        const u32 place = 4 * lane + 2 * half, keep = PACK == 1 ? 0 : half ? 0xFFFFu : 0xFFFF0000u;
        frames.load(next, [&](u32 column, auto llr) {
            format.put(posteriors + place + column * PITCH, llr);
            if (!LAYERED) format.put(channel + place + column * PITCH, llr);
        });
        if (round) share_out<MESSAGE_QUADS*(THREADS / SLOTS)>([&](u32 first) {
            uint4& quad = (messages + (threadIdx.x * SLOTS + lane))[(u64)first * SLOTS];
            const uint4 old = PACK == 1 ? uint4{} : quad;
            quad = {old.x & keep, old.y & keep, old.z & keep, old.w & keep};
        });
        if (threadIdx.x == 0) frame_slots[PACK * lane + half] = {next, round + most};
    }

    // `next` is a frame that the block has taken already.
    INLINE void run(u32 next) {
        for (u32 ending = SIGNS, passing = 0;;) {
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
            iterate(), round++;
            u32 last = 0;
            EACH_HALF(h) last |= frame_slot(h).deadline == round ? sign_of(h) & busy : 0;
            const u32 wanted = early_stop ? busy : last;
            passing = __any_sync(ALL_LANES, wanted) ? satisfied(wanted) : 0;
            ending = passing | last;
        }
    }
};

template <class Frames> INLINE void decode_frames(const Work& work, const Frames& frames) {
    if (const u32 first = work.take(); first != NONE) Block<Frames>(work, frames).run(first);
}
