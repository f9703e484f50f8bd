"""The self-test's share of a decoder: a launch that reaches every path of a plan, and its LLRs.

Two blocks get more frames than they have slots. So both halves of every register work, slots are
used again, and frames that end early lie beside others that run to the limit.
"""

import numpy as np

from ...core.arrays import Array, owners_of
from ...core.llr import CERTAIN
from ..rules import Decoding
from .launcher import Launcher

_BLOCKS, _ITERATIONS, _ROUNDS = 2, 5, 2  # the last are between two pauses
# The mean and the deviation of each frame's LLRs. Their number is odd, so that frames which repeat
# them come to other slots.
_LLRS = np.array([(2, 3), (4, 0.5), (3, 2), (4, 1.6), (30, 25), (5, 2.5), (0.3, 1)])


def trial_of(launcher: Launcher, job: Decoding) -> tuple[Launcher, Decoding, int]:
    """Return the same kernel on a small grid, its job of a few iterations, and enough frames."""
    job = job._replace(iterations=min(job.iterations, _ITERATIONS))
    trial = launcher.with_settings(job, _ROUNDS)
    trial.blocks = min(launcher.blocks, _BLOCKS)
    return trial, job, (_BLOCKS + 1) * launcher.paths.frames + 3


def sample(job: Decoding, coset: bool) -> tuple[Array, Array | None]:
    """Return LLRs from clean to hopeless, with erased and known symbols, and their syndromes."""
    rng, graph, field = np.random.default_rng(0), job.graph, job.field
    words = rng.integers(0, field.q if coset else 1, (len(_LLRS), graph.n), field.dtype)
    mean, deviation = _LLRS.T.astype(np.float32)[:, :, None, None]
    is_sent = words[..., None] == np.arange(field.q)
    values = mean * is_sent + deviation / 2**0.5 * rng.standard_normal(is_sent.shape, np.float32)
    values[2:4, ::11], values[2:5, 5::13] = 0, CERTAIN * (is_sent[2:5, 5::13] - 1.0)
    values[0, ::3] = CERTAIN * (is_sent[0, ::3, ::-1] - 1.0)  # known, and wrong
    llr = values[..., 0] - values[..., 1] if field.q == 2 else values
    if not coset:
        return llr, None
    edges, syndrome = graph.edges, np.zeros((graph.m, len(words)), field.dtype)
    terms = field.mul(edges.value, words[:, edges.column]).astype(field.dtype)
    np.bitwise_xor.at(syndrome, graph.rows[owners_of(edges.row_start)], terms.T)
    return llr, np.ascontiguousarray(syndrome.T)
