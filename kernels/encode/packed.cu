// The general program for packed binary words. A slot of `width` words serves 32 * width codewords.
//
// A block takes 32 * width rows, and copies them to shared memory as they lie. Each thread then
// transposes one square, a 32 x 32 bit matrix, in its registers. All the squares are held at
// once, so rows and slots can use the same memory. Column c ends in slot c + c / 32, which puts
// the squares of neighbouring threads in different banks.
#include "encode/program.cuh"

// The rows of one block. In shared memory each keeps its alignment modulo 16 bytes.
struct StagedRows {
    Rows rows;
    u8* start;
    u32 pitch;

    INLINE StagedRows(const DeviceBatch& batch, u32 columns, u32 width, u8* shared) {
        const i64 first = (i64)blockIdx.x * 32 * width;
        const u32 count = min((i64)(32 * width), batch.count - first);
        rows = {batch.data + first * batch.outer, batch.outer, count, (columns + 7) / 8};
        start = shared + rows.misalignment(0);
        pitch = rows.length + (u32)(rows.pitch - rows.length) % 16;
    }

    // Contiguous rows are one run for the whole block. Otherwise each warp takes a row at a time.
    template <bool TO_SHARED>
    INLINE void copy() const {
        const bool contiguous = rows.pitch == rows.length;
        const u32 team = contiguous ? blockDim.x : 32, runs = contiguous ? 1 : rows.count;
        const u32 length = contiguous ? rows.count * rows.length : rows.length;
#pragma unroll 1
        for (u32 run = threadIdx.x / team; run < runs; run += blockDim.x / team) {
            u8* in_global = rows.start + run * rows.pitch;
            for_each_chunk_of(in_global, length, threadIdx.x % team, team, [&](const Chunk& chunk) {
                u8* in_shared = start + run * pitch + chunk.column;
                chunk.copy(TO_SHARED ? in_shared : chunk.address,
                           TO_SHARED ? chunk.address : in_shared);
            });
        }
    }
};

// Rows 32 tile to 32 tile + 31 and columns 32 word to 32 word + 31, or the other way round.
struct Square {
    u32 tile, word;
    int bytes;  // of each row; none if the thread has no square
    u32 bits[32];

    // A warp takes 32 / width squares of each tile. Where the rows of its tiles would start in the
    // same banks, it takes later squares from each tile than from the one before.
    INLINE Square(const StagedRows& staged, u32 width) {
        const u32 span = 32 / width, warp = threadIdx.x / 32, lane = threadIdx.x % 32;
        const u32 warps = (staged.rows.length + 4 * span - 1) / (4 * span);
        const u32 skew = 4 * staged.pitch % span == 0;
        tile = lane / span;
        word = (warp + skew * tile) % warps * span + lane % span;
        bytes = warp < warps ? min((int)(staged.rows.length - 4 * word), 4) : 0;
    }

    INLINE bool is_aligned(const StagedRows& staged) const {
        return bytes == 4 && (staged.rows.misalignment(0) | staged.pitch) % 4 == 0;
    }

    // Rows past the batch's end repeat its last one.
    INLINE void read(const StagedRows& staged) {
        const u32 first = 32 * tile * staged.pitch, last = (staged.rows.count - 1) * staged.pitch;
        const u8* start = staged.start + 4 * word;
        if (is_aligned(staged)) {
#pragma unroll
            for (u32 row = 0; row < 32; row++)
                bits[row] = *(const u32*)(start + min(first + row * staged.pitch, last));
            return;
        }
#pragma unroll
        for (u32 row = 0; row < 32; row++) bits[row] = 0;
#pragma unroll 1
        for (int byte = bytes - 1; byte >= 0; byte--) {
            u32 at = in_register(first + byte);  // else the compiler keeps 32 addresses, and spills
#pragma unroll
            for (u32 row = 0; row < 32; row++, at += staged.pitch)
                bits[row] = bits[row] * 256 + start[min(at, last + byte)];
        }
    }

    INLINE void write(const StagedRows& staged) const {
        u8* start = staged.start + 32 * tile * staged.pitch + 4 * word;
        if (is_aligned(staged)) {
#pragma unroll
            for (u32 row = 0; row < 32; row++) *(u32*)(start + row * staged.pitch) = bits[row];
            return;
        }
#pragma unroll 1
        for (int byte = 0; byte < bytes; byte++) {
            u32 at = in_register((u32)byte);
#pragma unroll
            for (u32 row = 0; row < 32; row++, at += staged.pitch)
                start[at] = bits[row] >> 8 * byte;
        }
    }

    // Swap the off-diagonal quarters of the whole, and then of each quarter, down to single bits.
    INLINE void transpose() {
#pragma unroll
        for (u32 half = 16; half > 0; half /= 2) {
            const u32 low = 0xffffffffu / ((1u << half) + 1);  // runs of `half` ones and zeros
#pragma unroll
            for (u32 row = 0; row < 32; row++) {
                if (row & half) continue;
                const u32 a = bits[row], b = bits[row + half];
                if (half >= 8) {
                    bits[row] = __byte_perm(a, b, half == 16 ? 0x5410 : 0x6240);
                    bits[row + half] = __byte_perm(a, b, half == 16 ? 0x7632 : 0x7351);
                } else {
                    bits[row] = blend(low, a, b << half);
                    bits[row + half] = blend(low, a >> half, b);
                }
            }
        }
    }

    // Packed bytes start at their top bit.
    INLINE u32& column(u32 c) { return bits[c ^ 7]; }
};

// input_slots[c][w] is the slot of message column 32 w + c, or NONE past the message's end.
extern "C" __global__ void __launch_bounds__(1024, 1)
encode_packed(DeviceBatch messages, DeviceBatch codewords, u32 k, u32 n, u32 width,
              const u16* __restrict__ input_slots, const uint4* operations, u32 steps, u32 lanes) {
    extern __shared__ uint4 shared[];
    u32* slots = (u32*)shared;

    const StagedRows given(messages, k, width, (u8*)shared);
    given.copy<true>();
    __syncthreads();  // a square takes rows that other warps have copied in
    Square in(given, width);
    if (in.bytes > 0) in.read(given);
    __syncthreads();  // slots overwrite rows that other threads have just read
    if (in.bytes > 0) {
        in.transpose();
#pragma unroll
        for (u32 c = 0; c < 32; c++) {
            const u32 slot = input_slots[c * ((k + 31) / 32) + in.word];
            if (slot != NONE) slots[slot * width + in.tile] = in.column(c);
        }
    }
    __syncthreads();  // the first step reads squares that other warps have transposed

    const Tiles all = {slots, 1, 0, 0};
    if (width == 4) run_steps<4>(operations, nullptr, steps, lanes, all, nullptr);
    if (width == 2) run_steps<2>(operations, nullptr, steps, lanes, all, nullptr);
    if (width == 1) run_steps<1>(operations, nullptr, steps, lanes, all, nullptr);
    __syncthreads();  // a square takes slots that another warp has computed

    const StagedRows made(codewords, n, width, (u8*)shared);
    Square out(made, width);
    if (out.bytes > 0) {
#pragma unroll
        for (u32 c = 0; c < 32; c++) {
            const u32 slot = 33 * out.word + c;
            out.column(c) = 32 * out.word + c < n ? slots[slot * width + out.tile] : 0;
        }
        out.transpose();
    }
    __syncthreads();  // rows overwrite slots that other threads have just read
    if (out.bytes > 0) out.write(made);
    __syncthreads();  // a chunk takes squares that other warps have written
    made.copy<false>();
}
