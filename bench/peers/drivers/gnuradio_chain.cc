// GNU Radio's DVB-S2 chain, called directly, so that it does not pay for a flow graph.
#include <gnuradio/block_detail.h>
#include <gnuradio/dtv/dvb_bch_bb.h>
#include <gnuradio/dtv/dvb_ldpc_bb.h>
#include <gnuradio/dtv/dvbs2_interleaver_bb.h>

using namespace gr::dtv;

static gr::block_sptr detached(gr::block_sptr block) {
  block->set_detail(gr::make_block_detail(0, 0));  // the block reports its progress to this
  return block;
}

static void run(gr::block &block, const unsigned char *source, int taken, unsigned char *target,
                int made) {
  gr_vector_int available{taken};
  gr_vector_const_void_star in{source};
  gr_vector_void_star out{target};
  block.general_work(made, available, in, out);
}

// Normal frames of 16APSK at rate 2/3: a byte for each payload bit in, and for each label out.
// A frame at a time, so that the buffers between the blocks stay in the cache.
extern "C" void encode(const unsigned char *payloads, unsigned char *labels, long count) {
  static auto bch = detached(dvb_bch_bb::make(STANDARD_DVBS2, FECFRAME_NORMAL, C2_3));
  static auto ldpc = detached(dvb_ldpc_bb::make(STANDARD_DVBS2, FECFRAME_NORMAL, C2_3, MOD_OTHER));
  static auto interleaver = detached(dvbs2_interleaver_bb::make(FECFRAME_NORMAL, C2_3, MOD_16APSK));
  static unsigned char message[43200], word[64800];
  for (long frame = 0; frame < count; frame++) {
    run(*bch, payloads + 43040 * frame, 43040, message, 43200);
    run(*ldpc, message, 43200, word, 64800);
    run(*interleaver, word, 64800, labels + 16200 * frame, 16200);
  }
}
