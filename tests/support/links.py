"""Small codes and links that the simulation tests share."""

import dataclasses
from functools import cache

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from tests.support.matrices import digits

EMPTY_ROW_AND_COLUMN = digits("11000 00000 00100 01010")
MIN_SUM = sim.MinSum(scale=0.8, schedule="layered", iterations=20)


@cache
def regular_code(n=96, q=2):
    """[A I], where A has three entries in most rows. It is fixed, as the stored results need."""
    m, H = n // 2, np.zeros((n // 2, n), int)
    for row in range(m):
        columns = [row, (5 * row + 1) % m, (7 * row + 3) % m, m + row, m + max(row - 1, 0)]
        H[row, columns] = 1 + (3 * row + np.arange(5)) % (q - 1)
    return bt.Code(H, q=q)


def uncoded(n, q=2):
    return bt.Code(np.zeros((1, n), int), q=q)


def small_link(channel=None, decoder=MIN_SUM, **options):
    return sim.Link(regular_code(), channel or sim.AWGN(), decoder, **options)


def counts(points):
    """Return the points without their times."""
    return [dataclasses.replace(point, seconds=0.0) for point in points]
