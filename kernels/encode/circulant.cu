// The quasi-cyclic encoder: one warp encodes one binary word, with no transpose between words.
// LAYOUT is PACKED or SYMBOLS, and INTERLEAVED says whether the word ends in interleaved blocks.
//
// A slot holds the Z bits of a block and then repeats them, for as many as `parts` times 128 bits.
// So 128 bits from any place in a block lie in a row, and a rotation is an address and a funnel
// shift. A lane computes one part of one operation, and the repeated parts like all the others.
// Bits count from the top of each word, and addresses count bits from the start of a warp's shared
// memory. blocktri_gpu/encoding/cuda/circulant_plan.py lays out that memory and the program.
#include "encode/layouts.cuh"

constexpr int BYTE_BITS = Staging<LAYOUT>::BYTE_BITS;
constexpr u32 ROW_BYTES = 32 * 16;  // of the program
constexpr u32 STAGE = 384;  // the address of the message, and later of the interleaved blocks

template <int WORDS>
struct Bits {
    u32 words[WORDS];

    INLINE void add(const Bits& a, const Bits& b) {
#pragma unroll
        for (int i = 0; i < WORDS; i++) words[i] = xor3(words[i], a.words[i], b.words[i]);
    }

    // Keep the first `kept` bits, and take the others from `rest`.
    INLINE void merge(int kept, const Bits& rest) {
#pragma unroll
        for (int i = 0; i < WORDS; i++) {
            const u32 taken = __funnelshift_rc(0xffffffffu, 0, max(kept - 32 * i, 0));
            words[i] = blend(taken, rest.words[i], words[i]);
        }
    }

    INLINE void store(u32* to) const {
#pragma unroll
        for (int i = 0; i < WORDS; i++) to[i] = words[i];
    }
};

// `length` bits that lie in a row.
struct Run {
    u32 address;
    int length;
};

struct Warp {
    u32 base;  // of its shared memory
    u32 z, stride, first_slot;  // the last two are in words
    u32 lane, parts;

    INLINE u32* memory(u32 word) const { return words_at(base + 4 * word); }

    template <int WORDS>
    static INLINE Bits<WORDS> window(const u32* from, u32 shift) {
        Bits<WORDS> bits;
#pragma unroll
        for (int i = 0; i < WORDS; i++)
            bits.words[i] = __funnelshift_l(from[i + 1], from[i], shift);
        return bits;
    }

    // Join `first` and the runs that next() gives, until there are `wanted` bits.
    template <int WORDS, class Next>
    INLINE Bits<WORDS> gather(Run first, int wanted, Next next) const {
        Bits<WORDS> bits = window<WORDS>(memory(first.address / 32), first.address);
#pragma unroll 1
        for (int found = first.length; found < wanted;) {
            const Run run = next();
            const u32 address = run.address - found;
            bits.merge(found, window<WORDS>(memory(address / 32), address));
            found += run.length;
        }
        return bits;
    }

    // Make part of the slot at a word from the Z bits at an address, starting with bit `first`.
    INLINE void fill(u32 word, u32 address, u32 first) const {
        const auto again = [&] { return Run{address, (int)z}; };
        gather<4>({address + first, (int)(z - first)}, 128, again).store(memory(word));
    }

    // Copy a message to STAGE, and return the address of its first bit.
    INLINE u32 stage(u8* message, u32 k, u32* invalid) const {
        const u32 lead = (u64)message % 16;
        for_each_chunk_of(message, Staging<LAYOUT>::bytes(k), lane, 32, [&](const Chunk& chunk) {
            const uint4 v = chunk.load();
            const u32 number = (chunk.column + lead) / 16;
            if constexpr (LAYOUT == PACKED) {
                ((uint4*)memory(STAGE / 32))[number] = {swap_bytes(v.x), swap_bytes(v.y),
                                                        swap_bytes(v.z), swap_bytes(v.w)};
            } else {
                if (outside_field(v.x | v.y | v.z | v.w)) flag_invalid(invalid);
                const u32 bits = pack_bits(v.x, v.y) | pack_bits(v.z, v.w) << 8;
                ((u16*)memory(STAGE / 32))[number ^ 1] = __brev(bits) >> 16;
            }
        });
        return in_register(STAGE + lead * BYTE_BITS);
    }

    // Run the step at `row`, and move on. A lane has the target's byte times 8 plus the step's
    // number of terms, and then each term as its byte times 32 plus a shift: in one row of four
    // entries, or in two.
    INLINE void step(u32& row) const {
        const auto term = [&](u32 entry) { return window<4>(words_at(base + entry / 32), entry); };
        const auto fetch = [&] { return *(const uint4*)words_at((row += ROW_BYTES) - ROW_BYTES); };
        const uint4 head = fetch();
        const u32 terms = in_register(head.x % 8);
        Bits<4> sum = term(head.y);
        const auto add_two = [&](u32 place, u32 a, u32 b) {
            if (terms > place) sum.add(term(a), term(b));
            else if (terms == place) sum.add(term(a), {});
        };
        add_two(2, head.z, head.w);
        if (terms > 3) {
            const uint4 tail = fetch();
            add_two(4, tail.x, tail.y);
            add_two(6, tail.z, tail.w);
        }
        if (head.x >= 8) sum.store(words_at(base + head.x / 8));
    }

    // The accumulator of an IRA code: an exclusive prefix XOR over the bits of the slot at a word.
    INLINE void accumulate(u32 slot) const {
        u32 carry = 0;
#pragma unroll 1
        for (u32 first = 0; 32 * first < z; first += 32) {
            const bool inside = 32 * (first + lane) < z;
            const u32 word = inside ? *memory(slot + first + lane) : 0;
            u32 sums = word;
#pragma unroll
            for (u32 shift = 1; shift < 32; shift *= 2) sums ^= sums >> shift;
            const u32 odd = __ballot_sync(ALL_LANES, sums & 1);
            const u32 before = carry + __popc(odd & ((1u << lane) - 1));
            if (inside) *memory(STAGE / 32 + first + lane) = sums ^ word ^ (0 - before % 2);
            carry += __popc(odd);
        }
        __syncwarp();  // each part takes sums that other lanes have just staged
        if (lane < parts) fill(slot + 4 * lane, STAGE, 128 * lane % z);
        __syncwarp();  // the next step reads the sums that other lanes have just filled in
    }

    // Stage the blocks from `contiguous` on in the order of their columns. That is a transpose,
    // whose rows of `blocks` bits follow each other without a gap.
    INLINE void interleave(u32 contiguous, u32 blocks) const {
        const u32 quads = (z + 127) / 128;  // of words in a block
#pragma unroll 1
        for (u32 i = lane; i <= quads * blocks; i += 32) ((uint4*)memory(STAGE / 32))[i] = {};
        __syncwarp();  // a row is added to zeros that other lanes have just stored
        const Transposer transpose;
#pragma unroll 1
        for (u32 first = 0; first < blocks; first += 32) {
            const u32 block = first + 31 - lane, bit = STAGE + (31 - lane) * blocks + first;
            // Lanes past the last block stay on the zeros.
            const u32 slot = block < blocks ? first_slot + (contiguous + block) * stride : 0;
            u32 from = address_of(memory(slot));
            u32 to = address_of(memory(bit / 32));
            const u32 advance = in_register(block < blocks ? 16u : 0u);
            const u32 shift = in_register(bit % 32);
#pragma unroll 1
            for (u32 quad = 0; quad < quads; quad++, from += advance) {
#pragma unroll
                for (u32 i = 0; i < 4; i++, to += 4 * blocks) {
                    const u32 row = transpose(words_at(from)[i]);
                    atomicOr(words_at(to), row >> shift);
                    atomicOr(words_at(to) + 1, __funnelshift_r(0, row, shift));
                }
            }
        }
    }

    // Columns c to c + wanted - 1 of the word, where c may lie before its start. Each contiguous
    // block is a run, and all the interleaved ones are the last.
    template <int WORDS>
    INLINE Bits<WORDS> columns(int c, int wanted, u32 contiguous) const {
        const Run last = {STAGE, 128};
        const int beyond = c - contiguous * z;
        if (INTERLEAVED && beyond >= 0)
            return window<WORDS>(memory((STAGE + beyond) / 32), beyond);
        u32 block = (u32)max(c, 0) / z;
        const int offset = c - block * z;
        const auto run = [&] { return Run{32 * (first_slot + block * stride), (int)z}; };
        return gather<WORDS>({run().address + offset, (int)z - offset}, wanted, [&] {
            block++;
            return INTERLEAVED && block == contiguous ? last : run();
        });
    }

    INLINE void write(u8* codeword, u32 contiguous, int start, int n) const {
        constexpr int CHUNK_BITS = 16 * BYTE_BITS, WORDS = (CHUNK_BITS + 31) / 32;
        for_each_chunk_of(codeword, Staging<LAYOUT>::bytes(n), lane, 32, [&](const Chunk& chunk) {
            const int c = chunk.column * BYTE_BITS;
            Bits<WORDS> bits = columns<WORDS>(start + c, min(CHUNK_BITS, n - c), contiguous);
            if constexpr (LAYOUT == PACKED) {
                if (n % 8) bits.merge(n - c, {});
                const u32* w = bits.words;
                chunk.store({swap_bytes(w[0]), swap_bytes(w[1]), swap_bytes(w[WORDS - 2]),
                             swap_bytes(w[WORDS - 1])});
            } else {
                const u32 w = __brev(bits.words[0]);
                chunk.store({unpack_bits(w), unpack_bits(w >> 4), unpack_bits(w >> 8),
                             unpack_bits(w >> 12)});
            }
        });
    }
};

// `program` is `rows` rows of steps, and then the word of each message block's slot. After
// `prefix_row` rows, unless that is all of them, the slot at word `prefix_slot` is accumulated.
// Of each word, `n` bits are written, from column `start` on.
extern "C" __global__ void __launch_bounds__(1024, 1)
encode_circulant(DeviceBatch messages, DeviceBatch codewords, u32 z, u32 inputs, u32 contiguous,
                 u32 interleaved, u32 start, u32 n, u32 parts, u32 stride, u32 first_slot,
                 u32 warp_words, const uint4* __restrict__ program, u32 program_words, u32 rows,
                 u32 prefix_row, u32 prefix_slot, u32* invalid) {
    extern __shared__ uint4 shared[];
    const u32 lane = threadIdx.x % 32, warps = blockDim.x / 32;
    for (u32 i = threadIdx.x; i < program_words / 4; i += blockDim.x) shared[i] = program[i];
    // Zeros stand in for absent terms, and a window may reach a little past what it is used for.
    uint4* mine = shared + (program_words + threadIdx.x / 32 * warp_words) / 4;
    for (u32 i = lane; i < warp_words / 4; i += 32) mine[i] = {};
    __syncthreads();  // each warp reads the program that all have loaded, and its lanes' zeros

    const u32 steps = address_of(shared + lane), input_slots = address_of(shared + 32 * rows);
    const Warp warp = {address_of(mine), z, stride, first_slot, lane, parts};
    // Several message blocks are filled at a time, and any lanes that are left over idle.
    const u32 together = 32 / parts;
    const u32 block = in_register(lane < together * parts ? lane / parts : inputs);
    const u32 part = in_register(lane % parts), first = in_register(128 * part % z);
    const i64 all_warps = gridDim.x * warps;
#pragma unroll 1
    for (i64 w = blockIdx.x * warps + threadIdx.x / 32; w < messages.count; w += all_warps) {
        const u32 message = warp.stage(messages.data + w * messages.outer, inputs * z, invalid);
        __syncwarp();  // a block takes chunks that other lanes have just staged
#pragma unroll 1
        for (u32 j = block; j < inputs; j += together)
            warp.fill(words_at(input_slots)[j] + 4 * part, message + j * z, first);
        __syncwarp();  // the first step reads message blocks that other lanes have filled
        u32 row = steps;
#pragma unroll 1
        for (u32 until = prefix_row;; until = rows) {
#pragma unroll 1
            for (const u32 end = in_register(steps + ROW_BYTES * until); row != end;) {
                warp.step(row);
                __syncwarp();  // the next step reads parts that other lanes have just written
            }
            if (until == rows) break;
            warp.accumulate(prefix_slot);
        }
        if constexpr (INTERLEAVED) {
            warp.interleave(contiguous, interleaved);
            __syncwarp();  // a chunk takes rows that other lanes have just interleaved
        }
        warp.write(codewords.data + w * codewords.outer, contiguous, start, in_register(n));
        __syncwarp();  // the next message overwrites bits that other lanes still write out
    }
}
