"""Links of whole frames, on one thread of the CPU.

    python -m bench.chain_links speed     a chain's speed over that of its code blocks
    python -m bench.chain_links dvb       DVB-S2 at its quasi-error-free points, and 0.7 dB below

The code blocks are a plain Link with the same bits sent, constellation, Es/N0 and decoder. The two
take turns, and each is given its best turn. The exit status is 1 if a row misses its target.
"""

import argparse
import sys
import time

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.chains.chain import matchers_of
from blocktri_gpu.simulate.link import setup_of

LEAST_RATIO, TURNS, TURN_SECONDS = 0.8, 3, 0.6
FIXED = sim.MinSum(offset=0.5, bits=6, schedule="layered")
EXACT = sim.SumProduct(schedule="layered")

# The Es/N0 lies in the waterfall for 5G, and just past it for DVB.
SPEED_ROWS = [
    (lambda: bt.CodingChain.nr(1000, 2400), 0.1, [FIXED]),
    (lambda: bt.CodingChain.nr(33672, 67200, bits_per_symbol=4), 6.1, [FIXED, EXACT]),
    (lambda: bt.CodingChain.dvb("dvb-s2-16200-2/3", "qpsk"), 3.7, [FIXED]),
    (lambda: bt.CodingChain.dvb("dvb-s2-64800-2/3", "16apsk"), 9.3, [FIXED, EXACT]),
]

# The rate, the modulation, the Es/N0 of ETSI EN 302 307-1, and the frames.
MODCODS = [
    ("2/3", "16apsk", 8.97, 20_000),
    ("1/2", "qpsk", 1.00, 2_000),
    ("3/5", "8psk", 5.50, 2_000),
    ("3/4", "16apsk", 10.21, 2_000),
    ("4/5", "32apsk", 13.64, 2_000),
]
BELOW_DB, FRAMES_BELOW = 0.7, 32


def run(link: sim.Link, esn0: float, frames: int) -> sim.Point:
    return sim.run(link, esn0, sim.Stop(max_frames=frames), workers=1, device="cpu")[0]


def timed(link: sim.Link, esn0: float, frames: int) -> float:
    start = time.perf_counter()
    run(link, esn0, frames)
    return time.perf_counter() - start


def speed() -> bool:
    print(f"{'chain':28}{'decoder':13}{'FER':>8}{'frames/s':>10}{'as blocks':>11}{'ratio':>7}")
    ratios = []
    for make, esn0, decoders in SPEED_ROWS:
        chain = make()
        (match,) = set(matchers_of(chain))
        for decoder in decoders:
            whole = sim.Link(chain, sim.AWGN(snr="esn0"), decoder)
            blocks = sim.Link(match, setup_of(whole).channel, decoder)
            run(blocks, esn0, 16)
            (trial,) = sim.run(
                whole, esn0, sim.Stop(max_seconds=TURN_SECONDS), workers=1, device="cpu"
            )
            turns = [
                (timed(whole, esn0, trial.frames), timed(blocks, esn0, trial.frames * chain.blocks))
                for _ in range(TURNS)
            ]
            ours, theirs = (trial.frames / min(times) for times in zip(*turns, strict=True))
            ratios.append(ours / theirs)
            print(
                f"{trial.curve.label:28}{str(decoder).split()[0]:13}{trial.fer or 0:8.3f}"
                f"{ours:10.0f}{theirs:11.0f}{ratios[-1]:7.2f}",
                flush=True,
            )
    return min(ratios) >= LEAST_RATIO


def dvb() -> bool:
    """A MODCOD fails if most of its frames do."""
    met = True
    for rate, modulation, esn0, frames in MODCODS:
        chain = bt.CodingChain.dvb(f"dvb-s2-64800-{rate}", modulation)
        link = sim.Link(chain, sim.AWGN(snr="esn0"), EXACT)
        at, below = run(link, esn0, frames), run(link, esn0 - BELOW_DB, FRAMES_BELOW)
        met &= not at.frame_errors and 2 * below.frame_errors > below.frames
        found = (f"{p.frame_errors} of {p.frames} at {p.noise:.2f} dB" for p in (at, below))
        print(f"{modulation} {rate}: frame errors", ", and ".join(found), flush=True)
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["speed", "dvb"])
    sys.exit(not {"speed": speed, "dvb": dvb}[parser.parse_args().part]())
