"""Awkward matrices and LLRs, on which every fast decoder must equal the reference."""

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.decoding import reference
from blocktri_gpu.decoding.decoders import decoding_of


def awkward_code(seed, n=90, heavy_column=0):
    """Rows of weight 0, 1, 2 and 70 among others, an empty column, and perhaps a heavy one."""
    rng = np.random.default_rng(seed)
    weights = rng.permutation([0, 1, 2, 2, 70, *rng.integers(3, 8, 35), *[3] * heavy_column])
    H = np.zeros((len(weights), n), int)
    for row, weight in zip(H, weights, strict=True):
        row[1 + rng.choice(n - 1, weight, replace=False)] = 1
    H[weights == 3, 5] |= heavy_column > 0
    return bt.Code(H)


def circulant_code(seed, size, shape=(3, 7)):
    rng = np.random.default_rng(seed)
    shifts = np.where(rng.random(shape) < 0.75, rng.integers(0, size, shape), -1)
    shifts[0, :2] = 0, size - 1
    return bt.lift_code(shifts, size)


def awkward_llr(seed, frames, n):
    """Noisy zero words, from hopeless to clean, with zeros, large LLRs and known bits."""
    rng = np.random.default_rng(seed)
    mean = rng.uniform(1, 9, (frames, 1))
    llr = rng.normal(mean, np.sqrt(2 * mean), (frames, n))
    special = rng.choice([0.0, -0.0, 30, np.inf, 0.125, 0.375], llr.shape)
    return np.where(rng.random(llr.shape) < 0.1, special, llr).astype(np.float32)


def in_a_coset(seed, code, llr):
    """Return the LLRs of random words in place of zero words, and their syndromes."""
    words = np.random.default_rng(seed).integers(0, 2, llr.shape)
    return llr * (1 - 2 * words).astype(np.float32), words @ code.matrix.T % 2


def expected(decoder, code, llr, syndrome=None):
    """Return the reference's Decoded and posteriors."""
    return reference.decode(decoding_of(decoder, code), llr, syndrome)


def assert_exact(decoder, code, llr, syndrome=None, **options):
    found, soft = expected(decoder, code, llr, syndrome)
    fast = decoder.decode(code, llr, syndrome=syndrome, **options)
    for name, theirs, ours in zip(found._fields, found, fast, strict=True):
        assert np.array_equal(theirs, ours), name
    posteriors = decoder.posteriors(code, llr, syndrome=syndrome, **options)
    assert np.array_equal(posteriors, soft.astype(np.float32))
    return found


def code_with_leaves(seed, size):
    """Columns of weight 1 anywhere in H, in checks anywhere, and sometimes two in one check."""
    rng = np.random.default_rng(seed)
    m, core = (24, 30) if size == 1 else (7, 8)
    base = np.zeros((m, core), bool)
    for row in base:
        row[rng.choice(core, rng.integers(2, 6), replace=False)] = True
    rows = rng.choice(m, m // 2, replace=False)
    base = np.hstack([base, np.eye(m, dtype=bool)[:, np.append(rows, rows[: seed % 5 == 0])]])
    base = base[:, rng.permutation(base.shape[1])] if seed % 2 else base
    shifts = np.where(base, rng.integers(0, size, base.shape), -1)
    return bt.lift_code(shifts, size) if size > 1 else bt.Code(base.astype(int))


def llr_with_erased_leaves(seed, code, frames):
    """Most leaves are erased in all frames, and some in only a few. Some bits are known."""
    rng, size = np.random.default_rng(seed), code.lift
    mean = rng.uniform(3, 25 if size > 1 else 9, (frames, 1))
    llr = rng.normal(mean, np.sqrt(2 * mean), (frames, code.n)).astype(np.float32)
    llr[rng.random(llr.shape) < 0.02 * (seed % 3 == 0)] = np.inf
    is_leaf = np.bincount(code.matrix.indices, minlength=code.n) == 1
    kind = rng.random(code.n // size).repeat(size)
    llr[:, is_leaf & (kind < 0.6)] = rng.choice([0.0, -0.0])
    llr[::2, is_leaf & (kind > 0.9)] = 0
    return llr
