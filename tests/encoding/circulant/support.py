"""A plain interpreter of circulant plans, and random codes of each shape that a plan covers."""

import numpy as np
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu.encoding.circulant import LazyPlan
from tests.support.arithmetic import assert_encodes, random_messages


def plan_of(encoder):
    return LazyPlan(encoder.code, encoder.message_positions).plan


def interpret(plan, messages):
    """Run a plan level by level on messages of shape (count, k), and return the codewords."""
    count = len(messages)
    blocks = messages.reshape(count, -1, plan.z).swapaxes(0, 1)
    slot = dict(zip(plan.inputs.tolist(), blocks, strict=True))
    for level in range(plan.depth):
        written = {}
        for o in range(plan.level_start[level], plan.level_start[level + 1]):
            total = np.zeros((count, plan.z), np.uint8)
            for t in range(plan.op_start[o], plan.op_start[o + 1]):
                total ^= np.roll(slot[plan.source[t]], -plan.shift[t], axis=1)
            if plan.prefix[o]:
                total ^= np.bitwise_xor.accumulate(total, axis=1)
            written[int(plan.target[o])] = total
        slot.update(written)
    assert sorted(slot) == list(range(plan.slots))
    words = np.empty((count, plan.n), np.uint8)
    for block, columns in enumerate(plan.columns):
        words[:, columns] = slot[block]
    return words


def circulant(z, shifts):
    return sum((np.roll(np.eye(z, dtype=np.uint8), s, 1) for s in shifts), np.zeros((z, z), "u1"))


def lifted(z, table):
    """Return the matrix of a table that holds a list of shifts for each block."""
    blocks = [[scipy.sparse.csr_array(circulant(z, s) % 2) for s in row] for row in table]
    return scipy.sparse.bmat(blocks, format="csr")


def random_table(z, rows, columns, rng, weights=(0, 1, 1, 2)):
    return [
        [rng.permutation(z)[: rng.choice(weights)].tolist() for _ in range(columns)]
        for _ in range(rows)
    ]


def dual_diagonal(z, rng, rows=5, extension=3, message=4):
    """The shape of Wi-Fi, with 5G's extension below it."""
    table = random_table(z, rows + extension, message + rows, rng)
    for r, row in enumerate(table):
        if r < rows:
            row[message:] = [[0] if c and c in (r, r + 1) else [] for c in range(rows)]
        row += [[int(rng.integers(z))] if c == r - rows else [] for c in range(extension)]
    table[0][message] = table[rows - 1][message] = [int(rng.integers(z))]
    table[rows // 2][message] = [int(rng.integers(z))]
    return lifted(z, table)


def dense_core(z, rng, rows=3, message=3):
    """Sums of circulants, drawn until the parity part has an inverse."""
    while True:
        H = lifted(z, random_table(z, rows, message + rows, rng, weights=(0, 1, 2, 3)))
        try:
            if bt.Encoder(bt.Code(H), message="first", device="cpu").k == message * z:
                return H
        except bt.InputError:
            pass


def staircase(z, rng, rows=5, message=4):
    """The shape of DVB: interleaved rows, and a parity part that accumulates them."""
    order = np.arange(rows * z).reshape(rows, z).T.ravel()
    stairs = scipy.sparse.eye(rows * z, dtype="u1") + scipy.sparse.eye(rows * z, k=-1, dtype="u1")
    part = lifted(z, random_table(z, rows, message, rng))[order]
    return scipy.sparse.hstack([part, stairs], format="csr")


def dependent_rows(z, rng):
    """A dense core with two more block rows that add no rank, and all rows shuffled."""
    H = dense_core(z, rng).toarray()
    mix = lifted(z, random_table(z, 2, 3, rng)).astype(int)
    return scipy.sparse.csr_array(rng.permutation(np.vstack([H, mix @ H % 2])))


SHAPES = {f.__name__: f for f in (dual_diagonal, dense_core, staircase, dependent_rows)}


def random_encoder(shape, z, seed=0, **options):
    H = SHAPES[shape](z, np.random.default_rng([seed, z]))
    return bt.Encoder(bt.Code(H), **{"device": "cpu", **options})


def random_matching(encoder, seed, count):
    """Return a matcher that sends runs and scattered columns, some messages, and what it sends."""
    rng, n, k = np.random.default_rng(seed), encoder.n, encoder.k
    given = np.arange(k) < rng.integers(1, k + 1) if seed % 2 else rng.random(k) < 0.7
    given[0] = True
    shorten = encoder.message_positions[~given]
    allowed = np.setdiff1d(np.arange(n), shorten)
    run = np.roll(allowed, rng.integers(n))[: rng.integers(1, n)]
    sent = np.append(run, rng.choice(allowed, rng.choice([0, 3, 2 * n])))
    whole = (random_messages(encoder, count, seed) * given).astype(np.uint8)
    words = encoder.encode(whole)
    assert_encodes(encoder, whole, words)
    return bt.RateMatcher(encoder, sent, shorten), whole[:, given].copy(), words[:, sent]
