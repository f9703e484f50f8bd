// The address of a posterior. In shared memory it is a plain number, so that tables can hold it.
#pragma once
#include "decode/work.cuh"

template <bool SHARED> struct Address {
    char* at;

    static INLINE Address of(char* pointer) { return {pointer}; }
    INLINE Address operator+(u32 bytes) const { return {at + bytes}; }
    INLINE u32 origin() const { return 0; }  // what a table adds to its places, for `find`
    INLINE Address find(u32 place) const { return {at + place}; }
    INLINE Address held() const { return *this; }
    INLINE u32 load() const { return *(u32*)at; }
    INLINE u16 load_half() const { return *(u16*)at; }  // a barrier parts halves from whole words
    INLINE float load_float() const { return __uint_as_float(load()); }
    INLINE void store(u32 word) const { *(u32*)at = word; }
    INLINE void store(float x) const { store(__float_as_uint(x)); }
    INLINE void store_half(u16 half) const { *(u16*)at = half; }
};

template <> struct Address<true> {
    u32 at;

    static INLINE Address of(char* pointer) { return {(u32)__cvta_generic_to_shared(pointer)}; }
    INLINE Address operator+(u32 bytes) const { return {at + bytes}; }
    INLINE u32 origin() const { return at; }
    INLINE Address find(u32 place) const { return {place}; }
    INLINE Address held() const { return {in_register(at)}; }

    INLINE u32 load() const {
        u32 word;
        asm volatile("ld.shared.b32 %0, [%1];" : "=r"(word) : "r"(at));
        return word;
    }

    INLINE u16 load_half() const {
        u16 half;
        asm volatile("ld.shared.b16 %0, [%1];" : "=h"(half) : "r"(at));
        return half;
    }

    INLINE float load_float() const {
        float x;
        asm volatile("ld.shared.f32 %0, [%1];" : "=f"(x) : "r"(at));
        return x;
    }

    INLINE void store(float x) const { asm volatile("st.shared.f32 [%0], %1;" ::"r"(at), "f"(x)); }

    INLINE void store(u32 word) const {
        asm volatile("st.shared.b32 [%0], %1;" ::"r"(at), "r"(word));
    }

    INLINE void store_half(u16 half) const {
        asm volatile("st.shared.b16 [%0], %1;" ::"r"(at), "h"(half));
    }
};

// The posteriors of the columns from FIRST_LEAF on lie apart, in global memory. Each is read by one
// check alone, as its last edge. So in an unrolled row the choice below costs nothing.
struct Cell {
    Address<POSTERIORS_SHARED> common;
    Address<false> leaf;
    bool is_leaf;

    INLINE u32 load() const { return is_leaf ? leaf.load() : common.load(); }
    INLINE u16 load_half() const { return is_leaf ? leaf.load_half() : common.load_half(); }
    INLINE float load_float() const { return is_leaf ? leaf.load_float() : common.load_float(); }
    template <class T> INLINE void store(T x) const { is_leaf ? leaf.store(x) : common.store(x); }
    INLINE void store_half(u16 x) const { is_leaf ? leaf.store_half(x) : common.store_half(x); }
};

// For rules: over the edges of `row`, unrolled if it is held in registers.
#define EACH_EDGE(j) _Pragma("unroll Row::UNROLL") for (u32 j = 0; j < row.weight(); j++)
#define EACH_EDGE_BACK(j) _Pragma("unroll Row::UNROLL") for (u32 j = row.weight(); j--;)

template <class Row, class Word> INLINE u32 sum_over(Row& row, u32 sum, const Word& word) {
    if (row.weight()) sum ^= word(0);
    EACH_EDGE(j) if (j && j % 2 == 0) sum = xor3(sum, word(j - 1), word(j));
    return row.weight() && row.weight() % 2 == 0 ? sum ^ word(row.weight() - 1) : sum;
}

// Add to `parity` the signs of the words in the first part of its scratch.
template <class Row> INLINE u32 signs_of(Row& row, u32 parity) {
    return sum_over(row, parity, [&](u32 j) { return row.scratch(0, j); });
}
