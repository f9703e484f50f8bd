"""Frames a second of the binary decoders, beside Sionna and the ldpc package, on one core.

    python -m bench.decoders [--seconds 0.5] [--rounds 5] [--json]

All get the same code, received frames, rule (flooding, no scaling) and limit on iterations. Sionna
always runs to that limit and ldpc always stops at a zero syndrome, so each is compared with
blocktri in the same mode. A peer is given its input in its own form, outside the clock, and Sionna
its fastest batch size and sum-product rule. The "whole loop" is `simulate.run`, which also
draws, encodes, transmits and counts. The exit status is 1 if a ratio is under 10.
"""

import argparse
import json
import sys
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.core.arrays import Array

from . import Unavailable, codes, install, timing

TARGET = 10
ITERATIONS = 20
CASES = {"wimax_576_288.alist": 2.0, "mackay_4000_8000.alist": 1.6}  # Eb/N0 in the waterfall
_RULES = {"min-sum": sim.MinSum, "sum-product": sim.SumProduct}
_SIONNA_RULES = {"min-sum": ["minsum"], "sum-product": ["boxplus-phi", "boxplus"]}

# Takes LLRs, and returns a function that decodes them.
Contender = Callable[[Array], Callable[[], Any]]


def received(encoder: bt.Encoder, ebn0: float, frames: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(1)
    words = encoder.encode(rng.integers(0, 2, (frames, encoder.k), np.uint8))
    variance = encoder.n / (2 * encoder.k * 10 ** (ebn0 / 10))
    signal = 1.0 - 2.0 * words + rng.normal(0, variance**0.5, words.shape)
    return words, (2 * signal / variance).astype(np.float32)


def ours(code: bt.Code, decoder: Any) -> Contender:
    return lambda llr: lambda: decoder.decode(code, llr).words


def sionna(code: bt.Code, update: str, batch: int) -> Contender:
    import torch
    from sionna.phy.fec.ldpc import LDPCBPDecoder

    torch.set_num_threads(1)
    H = scipy.sparse.csr_matrix(code.matrix)
    decoder = LDPCBPDecoder(H, cn_update=update, num_iter=ITERATIONS, device="cpu")

    def prepare(llr: Array) -> Callable[[], Any]:
        batches = torch.from_numpy(-llr).split(batch)  # it takes ln(P(1) / P(0))
        return torch.inference_mode()(lambda: torch.cat(list(map(decoder, batches))).numpy())

    return prepare


def ldpc(code: bt.Code, rule: str) -> Contender:
    from ldpc import BpDecoder

    decoder = BpDecoder(
        scipy.sparse.csr_matrix(code.matrix.astype(np.uint8)),
        error_rate=0.1,
        max_iter=ITERATIONS,
        bp_method="minimum_sum" if rule == "min-sum" else "product_sum",
        ms_scaling_factor=1.0,
        schedule="parallel",
        input_vector_type="received_vector",
    )

    def prepare(llr: Array) -> Callable[[], Any]:
        flip_probabilities = 1 / (1 + np.exp(abs(llr).astype(float)))
        hard_decisions = (llr < 0).astype(np.uint8)

        def decode(probabilities: Array, bits: Array) -> Array:
            decoder.update_channel_probs(probabilities)
            return np.asarray(decoder.decode(bits))

        return lambda: list(map(decode, flip_probabilities, hard_decisions))

    return prepare


def frames_for(contender: Contender, llr: Array, seconds: float, least: int) -> int:
    """Return how many frames take about that long."""
    call = contender(llr[:least])
    call()
    rounds = max(1, int(seconds / timing.seconds_per_call(call)))
    return min(len(llr), least * rounds)


def fastest_sionna(code: bt.Code, rule: str, llr: Array) -> tuple[Contender, int]:
    trials = []
    for update in _SIONNA_RULES[rule]:
        for batch in (size for size in (1, 4, 16, 64, 256) if size * code.n < 1 << 19):
            contender = sionna(code, update, batch)
            call = contender(llr[:batch])
            call()
            seconds = timing.seconds_per_call(call, 0.05) / len(llr[:batch])
            trials.append((seconds, contender, batch))
    return min(trials, key=lambda trial: trial[0])[1:]


def measure(name: str, rule: str, given: argparse.Namespace) -> dict[str, Any]:
    code = codes.load(name)
    encoder = bt.Encoder(code, device="cpu", threads=1)
    words, llr = received(encoder, CASES[name], max(16, given.values // code.n))
    stopping, fixed = (_RULES[rule](iterations=ITERATIONS, early_stop=s) for s in (True, False))
    contenders = {
        "blocktri, fixed": (ours(code, fixed), len(llr)),
        "Sionna": fastest_sionna(code, rule, llr),
        "blocktri, stopping": (ours(code, stopping), len(llr)),
        "ldpc": (ldpc(code, rule), 16),
    }
    frames = {who: frames_for(c, llr, given.seconds, n) for who, (c, n) in contenders.items()}
    calls = {who: contender(llr[: frames[who]]) for who, (contender, _) in contenders.items()}
    # A decoder that was set up wrongly could be timed at any speed, so compare the hard decisions.
    right = {who: (np.array(calls[who]()) == words[: frames[who]]).all(axis=1) for who in calls}
    for peer, own in ("Sionna", "blocktri, fixed"), ("ldpc", "blocktri, stopping"):
        if np.count_nonzero(right[peer] != right[own][: frames[peer]]) > 1 + frames[peer] // 10:
            raise RuntimeError(f"{peer} and blocktri decode different frames of {name} by {rule}.")
    link, frames["whole loop"] = sim.Link(encoder, sim.AWGN(), stopping), 4 * len(llr)
    stop = sim.Stop(max_frames=frames["whole loop"])
    calls["whole loop"] = partial(sim.run, link, CASES[name], stop, workers=1, device="cpu")
    times = timing.side_by_side(calls, rounds=given.rounds)
    speed = {who: frames[who] / times[who].seconds for who in calls}
    return {
        "code": name.removesuffix(".alist"),
        "decoder": rule,
        "frames_per_second": speed,
        "over_sionna": speed["blocktri, fixed"] / speed["Sionna"],
        "over_ldpc": speed["blocktri, stopping"] / speed["ldpc"],
        "spread": max(time.spread for time in times.values()),
    }


def main() -> int:
    timing.single_thread()
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", default="", help="run the codes whose names contain this")
    parser.add_argument("--seconds", type=float, default=0.5, help="of a peer's turn")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--values", type=int, default=1 << 22, help="received bits in a batch")
    parser.add_argument("--json", action="store_true")
    given = parser.parse_args()
    if not (names := [name for name in CASES if given.only in name]):
        parser.error(f"no code's name contains {given.only!r}")
    install.python_packages(*install.SIONNA, "ldpc")
    rows = [measure(name, rule, given) for name in names for rule in _RULES]
    peers = {name: version(name) for name in ("sionna-no-rt", "torch", "ldpc")}
    if given.json:
        print(json.dumps({"machine": timing.machine(), "peers": peers, "rows": rows}, indent=2))
    else:
        print(f"{timing.machine()['cpu']}; {peers}; frames a second\n")
        speeds = rows[0]["frames_per_second"]
        header = ["code", "decoder", *speeds, "over Sionna", "over ldpc", "spread"]
        print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
        for row in rows:
            cells = [row["code"], row["decoder"]]
            cells += [f"{speed:.0f}" for speed in row["frames_per_second"].values()]
            cells += [f"{row[ratio]:.1f}" for ratio in ("over_sionna", "over_ldpc")]
            cells += [f"{row['spread']:.0%}"]
            print(f"| {' | '.join(cells)} |")
    return int(any(min(row["over_sionna"], row["over_ldpc"]) < TARGET for row in rows))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Unavailable as reason:
        sys.exit(str(reason))
