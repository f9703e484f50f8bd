"""The mean weight spectrum of the random codes that have the degrees of a given H.

A word of w non-zero symbols on e of the E edges puts random non-zero values on e random sockets of
the checks. Of the ways to do so, those that satisfy a check of degree d have the generating
function ((1 + (q - 1) z)^d + (q - 1) (1 - z)^d) / q. See Richardson and Urbanke, "Modern Coding
Theory", section 3.24. All counts are kept as logarithms.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..algebra.field import field_of
from ..codes.code import Code
from ..core.arrays import Array
from . import codewords

_BRIEF_STEPS = 2e8
_MOST_EDGES = 400  # of a word that can be called light


class LightWords(NamedTuple):
    words: int  # how many were found
    weight: int  # in bits over GF(2^p), and otherwise in symbols
    usual: int  # below this weight, a random code is expected to have fewer


def unusually_light(code: Code) -> LightWords | None:
    """Search briefly, and return the lightest words if as many usually weigh a third more."""
    field = field_of(code)
    if codewords.round_steps(code.m, code.n, field) > _BRIEF_STEPS:
        return None
    if not len(weights := _weights_found(code)):
        return None
    least, degrees = int(weights.min()), np.bincount(code.matrix.indices, minlength=code.n)
    count, usual = int((weights == least).sum()), math.ceil(4 * least / 3)
    if usual * degrees.mean() > _MOST_EDGES:
        return None
    if code.q == 2:
        # Without columns of weight 1, the support of a word holds a cycle.
        first = int(min(code.girth / 2, usual)) if degrees.min() > 1 else 1
        expected = mean_spectrum(code, usual - 1)[first:].sum()
    else:
        # Over GF(q) the mean is ruled by graphs of small girth, so only the values are redrawn.
        H = code.matrix.copy()
        H.data = np.random.default_rng(0).integers(1, code.q, H.nnz)
        expected = 1 + (_weights_found(Code(H, code.q, code.poly or None)) < usual).sum()
    return LightWords(count, least, usual) if expected < count else None


def _weights_found(code: Code) -> Array:
    words = codewords.search_code(code, 0, _BRIEF_STEPS)
    return np.asarray(np.count_nonzero(words, 1)) if code.q % 2 else codewords.bit_weights(words)


def mean_spectrum(code: Code, heaviest: int) -> Array:
    """Return the mean number of codewords with 0 to `heaviest` non-zero symbols."""
    H, q = code.matrix, code.q
    degrees = np.bincount(H.indices, minlength=code.n)
    length = min(int(np.sort(degrees)[::-1][:heaviest].sum()), 2 * _MOST_EDGES) + 1
    edges = np.arange(length)
    supports = np.full((heaviest + 1, length), -np.inf)  # by symbols and edges
    supports[0, 0] = 0
    for degree, count in zip(*np.unique(degrees, return_counts=True), strict=True):
        before = supports.copy()
        for taken in range(1, min(count, heaviest, (length - 1) // max(degree, 1)) + 1):
            part = supports[taken:, taken * degree :]
            ways = before[: part.shape[0], : part.shape[1]] + _log_choose(count, taken)
            np.logaddexp(part, ways, out=part)
    satisfied = np.where(edges == 0, 0, -np.inf)
    with np.errstate(divide="ignore"):
        zero_sum = np.log((1 + (q - 1) * (-1 / (q - 1)) ** edges).round(12) / q)
    for degree, count in zip(*np.unique(np.diff(H.indptr), return_counts=True), strict=True):
        power = _log_choose(degree, edges) + zero_sum
        for bit in range(int(count).bit_length()):
            satisfied = _log_product(satisfied, power) if count >> bit & 1 else satisfied
            power = _log_product(power, power)
    words = np.logaddexp.reduce(supports + satisfied - _log_choose(H.nnz, edges), axis=1)
    return np.asarray(np.exp(np.minimum(words + np.arange(heaviest + 1) * math.log(q - 1), 600)))


def _log_choose(n: int, k: Array | int) -> Array:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(np.maximum(n - k + 1, 0)))


def _log_product(first: Array, second: Array) -> Array:
    """Multiply two power series that are cut to one length."""
    product = np.full(len(first), -np.inf)
    for i in np.flatnonzero(first > -np.inf):
        product[i:] = np.logaddexp(product[i:], first[i] + second[: len(first) - i])
    return product
