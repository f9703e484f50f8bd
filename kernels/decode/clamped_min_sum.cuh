// Min-sum in any word lengths, exactly as blocktri_gpu/decoding/reference.py defines it. The whole
// numbers of 16 bits are too many for half precision, so a float32 holds each.
#pragma once
#include "decode/floats.cuh"

struct Sizes {
    i64 sixteenths, offset, message_limit, input_limit, posterior_limit;
    float step;
    i64 channel_limit, frozen_from;

    INLINE float cap() const { return (int)input_limit; }

    INLINE float size(float least) const {
        const int scaled = ((int)sixteenths * (int)least + 8) >> 4;
        return min(max(scaled - (int)offset, 0), (int)message_limit);
    }
};

INLINE float clamped(float x, float limit) { return fmaxf(fminf(x, limit), -limit); }

struct Format : Floats {
    float per_step, step, limit, certain, frozen_from;

    INLINE Format(const Settings& s)
        : Floats(s), per_step(s.per_step), step(s.step), limit(s.limit), certain(s.certain),
          frozen_from((int)((const Sizes*)(&s + 1))->frozen_from) {}

    template <class At> INLINE void put(At at, float llr) const {
        at.store(fabsf(llr) < CERTAIN ? clamped(rintf(times(llr, per_step)), limit) : flip(certain, llr));
    }

    INLINE float llr(float posterior) const { return times(posterior, step); }

    template <class At> INLINE void update(At at, float total) const {
        if (fabsf(at.load_float()) < frozen_from) at.store(clamped(total, certain));
    }

    template <class At> INLINE void update_variable(At at, Sum sum) const { update(at, sum.total); }
};

#include "decode/two_least.cuh"
