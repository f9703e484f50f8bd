"""A random search for codewords of low weight, by information sets.

Reducing H with its columns in a random order gives a systematic generator matrix, whose rows are
the codewords with one non-zero information symbol. Over GF(2), sums of two rows are tried too (Lee
and Brickell, 1988), and sums of two such sums that agree in a few parity bits (Stern, 1989). Over
GF(2^p) that is done on the binary image of H, which finds the words with few bits.
"""

import math
import time
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from ..algebra import elimination
from ..algebra.field import Field, field_of, get_field
from ..codes.code import Code, outer_checks
from ..core.arguments import checked_int, real
from ..core.arrays import Array
from ..errors import InputError, option
from ..jit import int64, lean_kernel, subroutine
from .graph import checked_code
from .symmetry import Group, cyclic_group

STEPS = 4e9  # of a search by default; a step is about one operation on 64 bits
_STEPS_PER_SECOND = 1e9  # only to judge whether one round fits max_seconds
_MOST_DENSE = 1 << 29  # symbols in a dense matrix
_PAIRS, _WINDOWS, _CHAIN = 1 << 19, 6, 4
_PER_ROUND = 8  # words
_ENOUGH_HITS, _LEAST_ROUNDS = 10, 200
_MOST_WORDS, _MOST_SYMBOLS = 1 << 12, 1 << 26


def light_codewords(code: Code, seed: int = 0, *, max_seconds: float | None = None) -> Array:
    """Search for codewords of low weight. The least weight bounds the minimum distance from above.

    The search is random and not exhaustive: lighter words, and more of each weight, may exist. It
    follows Stern, "A Method for Finding Codewords of Small Weight" (1989), and adds the shifts of
    each word where H has circulants. It ends early once every lightest word has been found ten
    times. Punctured columns count like any other.

    Args:
        code: Any Code whose H can be reduced as a dense matrix.
        seed: An integer from 0 up. Without `max_seconds`, it fixes the result.
        max_seconds: Search for up to this long. By default the work is fixed, at a few seconds.

    Returns:
        Distinct non-zero codewords in the shape (count, n), with the fewest non-zero symbols first.
        They are the lightest found, and those up to a quarter heavier, to a few thousand in all.
        Over GF(q) one multiple stands for all. Over GF(2^p) it is the one with the fewest bits, and
        the words that are lightest in bits are included. The count is 0 only if k = 0.

    Raises:
        InputError: H is too large to reduce in the time. The text gives the time that would do.

    Example:
        >>> import blocktri_gpu as bt
        >>> from blocktri_gpu import analysis
        >>> weights = analysis.light_codewords(bt.standard_code("ccsds-tc-128")).sum(axis=1)
        >>> int(weights[0]), int((weights == weights[0]).sum())
        (14, 16)
    """
    code, seed = checked_code(code), checked_int(seed, "seed", 0, (1 << 64) - 1)
    check_time(code, max_seconds)
    if max_seconds is None:
        return search_code(code, seed, STEPS)
    return search_code(code, seed, math.inf, time.monotonic() + max_seconds)


def check_time(code: Code, max_seconds: float | None) -> None:
    """Refuse a search that could not finish one information set."""
    if max_seconds is not None and real(max_seconds, "max_seconds") <= 0:
        raise InputError(f"{option('max_seconds', max_seconds)} leaves no time. Give more than 0.")
    needed = round_steps(code.m, code.n, field_of(code))
    cause = f"A search for light codewords reduces H as a dense matrix, and {code.m} x {code.n}"
    if math.isinf(needed):
        side = math.isqrt(_MOST_DENSE)
        raise InputError(f"{cause} is too large. It takes up to {side} rows and columns.")
    if needed > max(STEPS, (max_seconds or 0) * _STEPS_PER_SECOND):
        seconds = math.ceil(needed / _STEPS_PER_SECOND)
        raise InputError(
            f"{cause} takes long. Allow it with {option('max_seconds', seconds)} or more."
        )


def search_code(code: Code, seed: int, steps: float, deadline: float = math.inf) -> Array:
    shifts = cyclic_group(code.n, 1 if outer_checks(code) else code.lift)
    return search(code.matrix, field_of(code), shifts, seed, steps, deadline)


def round_steps(m: int, n: int, field: Field) -> float:
    """Return about how many steps one information set takes."""
    if max(m, n) * n > _MOST_DENSE:
        return math.inf
    per_word = 1 if field.q == 2 else 2 * field.lane_bits * (1 if field.p == 2 else 16)
    steps = min(m, n) * m * (4 + n * field.lane_bits * per_word / 256) + 3 * n * (m + n) + 2e5
    pairs = min(_PAIRS, max(n - m, 8) ** 2 / 2)
    return steps + (pairs * _WINDOWS * (12 + n / 128) if field.q == 2 else 0)


def bit_weights(words: Array) -> Array:
    """Return the number of ones in the binary image of each word over GF(2^p)."""
    bits = np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=-1)
    return np.asarray(bits.sum(axis=-1, dtype=np.int64))


def search(
    H: csr_array, field: Field, group: Group, seed: int, steps: float, deadline: float = math.inf
) -> Array:
    """Return light words of H x = 0, closed under a group that keeps the code, lightest first."""
    rng, (m, n) = np.random.default_rng(seed), H.shape
    dense, p = H.astype(field.dtype).toarray(), (field.q - 1).bit_length()
    searches = [(_rounds(dense, field, rng), round_steps(m, n, field))]
    in_bits = field.p == 2 and p > 1
    if in_bits and (cost := round_steps(m * p, n * p, get_field())) <= min(steps, STEPS) / 4:
        images = _rounds(_binary_image(dense, field), get_field(), rng)
        searches.append(((bits.reshape(-1, n, p) @ (1 << np.arange(p)) for bits in images), cost))
    pool, spent, rounds = _Pool(field, group), np.zeros(len(searches)), 0
    while rounds == 0 or (spent.sum() < steps and time.monotonic() < deadline):
        turn = spent.argmin()
        if (words := next(searches[turn][0], None)) is None:
            break
        spent[turn] += searches[turn][1] + pool.add(words.astype(field.dtype))
        rounds += 1
        if rounds % _LEAST_ROUNDS == 0 and pool.is_settled():
            break
    return pool.words()


class _Pool:
    """The orbits of the light words found. Weights are pairs: in symbols, and in bits."""

    def __init__(self, field: Field, group: Group) -> None:
        self.field, self.group = field, group
        self.least = np.full(2, np.inf)
        self.orbits: dict[bytes, tuple[Array, Array, Array]] = {}  # weights, columns and values
        self.hits: dict[bytes, int] = {}

    def _is_light(self, weights: Array) -> Array:
        return np.asarray((weights <= 1.25 * self.least).any(axis=-1))

    def add(self, words: Array) -> float:
        """Take in the words of one round, and return the steps that this took."""
        field, steps, seen = self.field, 0.0, set()
        for word in words:
            columns = np.flatnonzero(word)
            values = word[columns]
            if field.q > 2:
                factors = np.arange(1, field.q) if field.p == 2 else field.inv(values[:1])
                multiples = field.mul(factors[:, None], values).astype(field.dtype)
                values = multiples[np.lexsort((multiples[:, 0], bit_weights(multiples)))[0]]
                steps += 1e5 + 20 * multiples.size
            weights = np.array([len(values), bit_weights(values) if field.p == 2 else len(values)])
            self.least = np.minimum(self.least, weights)
            if self._is_light(weights):
                images = self.group.images(columns)
                order = np.argsort(images, axis=1)
                images = np.take_along_axis(images, order, axis=1)
                first = np.lexsort(images.T)[0]
                name = images[first].tobytes()
                if name not in self.orbits or weights[1] < self.orbits[name][0][1]:
                    self.orbits[name] = weights, columns, values
                seen.add(name)
                steps += 1e5 + 40 * images.size
        for name in seen:
            self.hits[name] = self.hits.get(name, 0) + 1
        return steps

    def is_settled(self) -> bool:
        lightest = (name for name, orbit in self.orbits.items() if (orbit[0] == self.least).any())
        return all(self.hits[name] >= _ENOUGH_HITS for name in lightest)

    def words(self) -> Array:
        n = self.group.n
        light = [orbit for orbit in self.orbits.values() if self._is_light(orbit[0])]
        light.sort(key=lambda orbit: sorted(orbit[0] / self.least))
        parts, count = [np.zeros((0, n), self.field.dtype)], 0
        for _, columns, values in light:
            images = self.group.images(columns)
            images = images[np.unique(np.sort(images), axis=0, return_index=True)[1]]
            parts.append(np.zeros((len(images), n), self.field.dtype))
            np.put_along_axis(parts[-1], images, values[None], axis=1)
            if (count := count + len(images)) >= min(_MOST_WORDS, _MOST_SYMBOLS // n):
                break
        words = np.concatenate(parts)
        return np.asarray(words[np.lexsort((bit_weights(words), np.count_nonzero(words, axis=1)))])


def _binary_image(H: Array, field: Field) -> Array:
    bits = np.arange((field.q - 1).bit_length())
    products = field.mul(H[:, None, :, None], 1 << bits).astype(field.dtype)
    image = products >> bits.astype(field.dtype)[:, None, None] & 1
    return np.asarray(image.reshape(len(H) * len(bits), H.shape[1] * len(bits)), np.uint8)


def _rounds(H: Array, field: Field, rng: np.random.Generator) -> Iterator[Array]:
    """Yield the lightest words of one random information set after another, unless k = 0."""
    n, limit = H.shape[1], H.shape[1]
    while True:
        order = rng.permutation(n)
        packed = elimination.pack(field, H.take(order, axis=1))
        pivots = elimination.row_reduce(field, packed, n)
        packed, pivots = packed[pivots >= 0], pivots[pivots >= 0]
        free, rank = np.delete(np.arange(n), pivots), len(pivots)
        if not len(free):
            return
        # With the parity first, and a last row of zeros so that one row alone is a pair too.
        G = np.zeros((len(free) + 1, n), field.dtype)
        parity = elimination.unpack(field, packed, n).take(free, axis=1).T
        G[:-1, :rank] = parity if field.p == 2 else field.neg(parity)
        G[np.arange(len(free)), np.arange(rank, n)] = 1
        if field.q == 2:
            light = _light_sums(elimination.pack(field, G), rank, limit)
            light = elimination.unpack(field, light, n)
            limit = min(limit, int(1.25 * light.sum(axis=1).min(initial=n)))
        else:
            light = G[np.argsort(np.count_nonzero(G[:-1], axis=1), kind="stable")[:_PER_ROUND]]
        yield light[:, np.argsort(order[np.concatenate([pivots, free])])]


def _light_sums(G: Array, rank: int, limit: int) -> Array:
    span = min(len(G) - 1, _PAIRS // len(G))
    bits = (len(G) * span // 2).bit_length()
    best, weights = np.zeros((_PER_ROUND, G.shape[1]), np.uint64), np.full(_PER_ROUND, limit + 1)
    heads, pairs = np.empty(1 << bits, np.int32), np.empty((len(G) * (span + 1), 3), np.int32)
    for window in range(max(1, min(_WINDOWS, rank // bits))):
        word, shift = divmod(window, 64 // bits)
        keys = G[:, min(word, G.shape[1] - 1)] >> np.uint64(shift * bits) & np.uint64(2**bits - 1)
        heads.fill(-1)
        _collide(G, keys.astype(np.int64), span, window == 0, heads, pairs, best, weights)
    return np.asarray(best[weights <= limit])


@subroutine
def _ones(word: np.uint64) -> int:
    word -= word >> np.uint64(1) & np.uint64(0x5555555555555555)
    twos = np.uint64(0x3333333333333333)
    word = (word & twos) + (word >> np.uint64(2) & twos)
    word = word + (word >> np.uint64(4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int64(word * np.uint64(0x0101010101010101) >> np.uint64(56))


@lean_kernel
def _collide(
    G: Array,
    keys: Array,
    span: int,
    alone: bool,
    heads: Array,
    pairs: Array,
    best: Array,
    weights: Array,
) -> None:
    """Keep in `best` the lightest sums of two pairs of rows with one key, or of one pair `alone`.

    `heads` and `pairs` are a chained hash table. A row pairs with the next `span` and with zero.
    """
    zero, count, worst = len(G) - 1, 0, weights.argmax()
    for i in range(zero):
        last = min(zero, i + 1 + span)
        for partner in range(i + 1, last + 1):
            j = zero if partner == last else partner
            other = heads[keys[i] ^ keys[j]]
            pairs[count, 0], pairs[count, 1], pairs[count, 2] = i, j, other
            heads[keys[i] ^ keys[j]], count = count, count + 1
            for link in range(0 if alone else 1, _CHAIN):
                u = v = zero
                if link:
                    if other < 0:
                        break
                    u, v, other = pairs[other, 0], pairs[other, 1], pairs[other, 2]
                weight = 0
                for w in range(G.shape[1]):
                    weight += _ones(G[i, w] ^ G[j, w] ^ G[u, w] ^ G[v, w])
                    if weight >= weights[worst]:
                        break
                if weight >= weights[worst]:
                    continue
                is_new = True
                for kept in range(len(best)):
                    differs = np.uint64(0)
                    for w in range(G.shape[1]):
                        differs |= best[kept, w] ^ G[i, w] ^ G[j, w] ^ G[u, w] ^ G[v, w]
                    is_new &= differs != 0
                if is_new:
                    for w in range(G.shape[1]):
                        best[worst, w] = G[i, w] ^ G[j, w] ^ G[u, w] ^ G[v, w]
                    weights[worst] = weight
                    worst = weights.argmax()
