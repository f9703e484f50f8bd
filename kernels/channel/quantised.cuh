// The quantised LLRs of a zero word, drawn as blocktri_gpu/channel/quantised.py defines them. One
// Philox block serves two runs of four columns, which are 64 apart.
#pragma once
#include "channel/streams.cuh"

struct Received {};

struct Channel {
    // A bucket's first word has the start of its threshold at the top, and its alias as a half at
    // the bottom. The second has its own value.
    uint2 buckets[BUCKETS];
    u64 rests[BUCKETS];
    float step;

    INLINE uint2 at(u32 bucket) const {
        uint2 words;
        asm("{ .reg .b64 at; mad.wide.u32 at, %2, 8, %3; ld.global.nc.v2.u32 {%0, %1}, [at]; }"
            : "=r"(words.x), "=r"(words.y)
            : "r"(bucket), "l"(__cvta_generic_to_global(buckets)));
        return words;
    }

    // Call put(column, LLR) for the columns of a Philox index that is_sent(run's start, place).
    template <class IsSent, class Put>
    INLINE void draw(const Stream& stream, u32 index, const IsSent& is_sent, const Put& put) const {
        u32 words[4];
        stream.words(QUANTISED, index, words);
#pragma unroll
        for (u32 run = 0; run < 2; run++) {
            const u32 start = index / 16 * 128 + index % 16 * 4 + 64 * run;
#pragma unroll
            for (u32 i = 0; i < 4; i++) {
                const u32 place = (i + threadIdx.x / 8) % 4;  // so that a warp fills all the banks
                if (!is_sent(start, place)) continue;
                u32 random;  // the column's 16 bits, twice
                asm("prmt.b32 %0, %1, %2, %3;"
                    : "=r"(random)
                    : "r"(words[2 * run]), "r"(words[2 * run + 1]), "r"(0x4040 + 0x1111 * place));
                const uint2 bucket = at(random % BUCKETS);
                u32 value = random < bucket.x ? bucket.y : bucket.x;
                if ((random ^ bucket.x) < BUCKETS << 16) {
                    u32 more[4];
                    stream.words(TIES, start + place, more);
                    const u64 rest = (u64)more[1] << 32 | more[0];
                    value = rest < rests[random % BUCKETS] ? bucket.y : bucket.x;
                }
                put(start + place, Units{(u16)value, step});
            }
        }
    }
};
