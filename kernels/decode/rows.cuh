// The rows of H as a rule sees them, and a thread's walk over its own.
//
// A rule's header defines `Rule`, with the `Fields` of its named tuple and the check-node update,
// update(row, parity). The plan gives it SCRATCH_WORDS for each edge during an update. If layered it
// keeps ROW_WORDS words, and one for every EDGES_A_WORD edges, until the next; if flooding it keeps
// check-to-variable message j in word j. Words of zero must stand for messages of zero.
//
// In a step each of the WORKERS takes at most one row, and all these rows are of one kind: a weight,
// plus LEAFED if the last posterior lies apart. A run is a series of steps of one kind. With
// CIRCULANTS a step is a block row, and worker z finds the place (z + shift) mod Z by adding
// fractions of Z in 32 bits, which wrap by themselves.
#pragma once
#include "decode/cells.cuh"

constexpr u32 LOOPED = NONE;  // for a kind that has no code of its own
constexpr u32 SKIPPED = NONE - 1, LEAFED = 1 << 30;
constexpr u32 EDGES_A_QUAD = CIRCULANTS ? 2 : 4, TABLE_PITCH = CIRCULANTS ? 1 : WORKERS;
constexpr u32 BLOCK_BYTES = 4 * SLOTS * WORKERS;  // of the posteriors under a circulant

constexpr __device__ u32 quads_of(u32 count, u32 each) { return count ? (count - 1) / each + 1 : 1; }

constexpr __device__ u32 kept_words(u32 weight) {
    return LAYERED ? ROW_WORDS + (weight + EDGES_A_WORD - 1) / EDGES_A_WORD : weight;
}

struct Walk {
    const uint4* entries;
    uint4* messages;  // this thread's quads are THREADS apart
    const u32* row;   // of H, for the syndrome
    Address<POSTERIORS_SHARED> posteriors;  // of this thread's slot, unless `fraction` has that
    Address<false> leaves;                  // less the origin of the posteriors
    u32 fraction;

    INLINE Cell cell(u32 first, u32 second, bool is_leaf) const {
#if CIRCULANTS
        u32 at;
        asm("mad.hi.u32 %0, %1, %2, %3;" : "=r"(at) : "r"(first + fraction), "n"(BLOCK_BYTES), "r"(second));
        return {posteriors.find(at), leaves + at, is_leaf};
#else
        return {posteriors + first, leaves, false};
#endif
    }

    INLINE bool has_row(u32 first) const {
        return CIRCULANTS ? THREADS == SLOTS * WORKERS || threadIdx.x < SLOTS * WORKERS
                          : WORKERS == 1 || first != NONE;
    }

    template <class Row> INLINE void pass(const Row& done) {
        entries += quads_of(done.weight(), EDGES_A_QUAD) * TABLE_PITCH;
        messages += (u64)done.quads() * THREADS, row += WORKERS;
    }
};

// A row in registers.
template <u32 KIND> struct Row {
    static constexpr u32 WEIGHT = KIND % LEAFED;
    static constexpr u32 UNROLL = WEIGHT, QUADS = quads_of(kept_words(WEIGHT), 4);
    u32 entry[4 * quads_of(WEIGHT, EDGES_A_QUAD)], words[4 * QUADS], scratch_words[SCRATCH_WORDS][WEIGHT];
    const Walk& walk;

    static INLINE void unpack(uint4 quad, u32* to) {
        to[0] = quad.x, to[1] = quad.y, to[2] = quad.z, to[3] = quad.w;
    }

    INLINE Row(const Walk& walk, u32) : walk(walk) {
#pragma unroll
        for (u32 i = 0; i < quads_of(WEIGHT, EDGES_A_QUAD); i++)
            unpack(walk.entries[i * TABLE_PITCH], entry + 4 * i);
#pragma unroll
        for (u32 j = 0; j < WEIGHT; j++)
            cells[j] = CIRCULANTS ? walk.cell(entry[2 * j], entry[2 * j + 1], KIND == LEAFED + j + 1)
                                  : walk.cell(entry[j], 0, false);
    }

    INLINE void fetch() {
#pragma unroll
        for (u32 i = 0; i < QUADS; i++) unpack(walk.messages[i * THREADS], words + 4 * i);
    }

    INLINE void put_back() const {
#pragma unroll
        for (u32 i = 0; i < 4 * QUADS; i += 4)
            walk.messages[i / 4 * THREADS] = {words[i], words[i + 1], words[i + 2], words[i + 3]};
    }

    INLINE bool exists() const { return walk.has_row(entry[0]); }
    INLINE u32 weight() const { return WEIGHT; }
    INLINE u32 quads() const { return QUADS; }
    INLINE Cell cell(u32 j) const { return cells[j]; }
    INLINE u32& kept(u32 i) { return words[i]; }
    INLINE u32& scratch(u32 part, u32 j) { return scratch_words[part][j]; }

    Cell cells[WEIGHT];
};

// A row of any weight, which works in its part of the messages.
template <> struct Row<LOOPED> {
    static constexpr u32 UNROLL = 1;
    const Walk& walk;
    u32 kind, count;

    INLINE Row(const Walk& walk, u32 kind) : walk(walk), kind(kind), count(FIRST_LEAF < N ? kind % LEAFED : kind) {}
    INLINE void fetch() const {}
    INLINE void put_back() const {}
    INLINE u32 entry(u32 i) const { return ((const u32*)(walk.entries + i / 4 * TABLE_PITCH))[i % 4]; }
    INLINE bool exists() const { return walk.has_row(entry(0)); }
    INLINE u32 weight() const { return count; }
    INLINE u32 quads() const { return quads_of(kept_words(count) + SCRATCH_WORDS * count, 4); }

    INLINE Cell cell(u32 j) const {
        if (!CIRCULANTS) return walk.cell(entry(j), 0, false);
        return walk.cell(entry(2 * j), entry(2 * j + 1), FIRST_LEAF < N && kind == LEAFED + j + 1);
    }

    INLINE u32& kept(u32 i) const { return ((u32*)(walk.messages + (u64)(i / 4) * THREADS))[i % 4]; }
    INLINE u32& scratch(u32 part, u32 j) const { return kept(kept_words(count) + SCRATCH_WORDS * j + part); }
};

// Take the steps of one run, until `visit` returns false. Steps that are SKIPPED are followed by
// their quads of entries and of messages.
template <u32 KIND, u32... OTHERS, class Visit>
INLINE bool take_run(Walk& walk, const uint2*& runs, u32 kind, u32 steps, const Visit& visit) {
    if constexpr (sizeof...(OTHERS) > 0)
        if (kind != KIND) return take_run<OTHERS...>(walk, runs, kind, steps, visit);
    if constexpr (KIND == SKIPPED) {
        const uint2 quads = *++runs;
        walk.entries += quads.x * TABLE_PITCH;
        walk.messages += (u64)quads.y * THREADS, walk.row += steps * WORKERS;
    } else {
#pragma unroll 1
        do {
            Row<KIND> row(walk, kind);
            if (!visit(row)) return false;
            walk.pass(row);
        } while (--steps);
    }
    return true;
}

// A run is its kind and its number of steps. One of no steps ends them.
template <class Visit> INLINE void each_row(Walk walk, const uint2* runs, const Visit& visit) {
#pragma unroll 1
    for (uint2 run; (run = *runs).y; runs++)
        if (!take_run<KINDS>(walk, runs, run.x, run.y, visit)) return;
}
