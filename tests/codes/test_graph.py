"""The order of the grouped schedule. Stored counts depend on it."""

import hashlib

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.codes.graph import graph_of, groups_of
from tests.support.decoding import awkward_code, awkward_llr
from tests.support.matrices import digits


def first_fit(H):
    held, groups = [], []
    for row in H:
        columns = set(np.flatnonzero(row))
        groups.append(next((g for g, own in enumerate(held) if not own & columns), len(held)))
        held += [set()] * (groups[-1] == len(held))
        held[groups[-1]] |= columns
    return groups


@pytest.mark.parametrize("heavy_column", [0, 150])
def test_each_row_joins_the_first_group_that_it_shares_no_column_with(heavy_column):
    code = awkward_code(3, heavy_column=heavy_column)
    assert groups_of(graph_of(code)).tolist() == first_fit(code.matrix.toarray())


def test_the_order_is_pinned():
    staircase = bt.Code(digits("110000 011000 001100 000110 000011"))
    assert graph_of(staircase, grouped=True).rows.tolist() == [0, 2, 4, 1, 3]
    dvb = bt.standard_code("dvb-s2-16200-1/2")
    order = graph_of(dvb, grouped=True).rows.astype("<i4")
    assert hashlib.sha256(order.tobytes()).hexdigest()[:16] == "78153ae8e7371f02"
    assert groups_of(graph_of(dvb)).max() < 20


def test_grouped_is_layered_on_the_rows_in_that_order():
    code, llr = awkward_code(4), awkward_llr(4, 20, 90)
    sorted_rows = bt.Code(code.matrix[np.argsort(first_fit(code.matrix.toarray()), kind="stable")])
    grouped = sim.SumProduct(schedule="grouped", iterations=3).posteriors(code, llr)
    layered = sim.SumProduct(schedule="layered", iterations=3)
    assert np.array_equal(grouped, layered.posteriors(sorted_rows, llr))
    assert not np.array_equal(grouped, layered.posteriors(code, llr))


def test_groups_keep_circulants_whole():
    assert graph_of(bt.standard_code("nr-bg1-z16"), grouped=True).circulants.size == 16
