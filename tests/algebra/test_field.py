import galois
import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.algebra.field import get_field
from tests.support.arithmetic import Reference

FIELDS = [2, 3, 4, 7, 9, 25, 31, 64, 243, 256, 257, 4096, 59049, 63001, 65521, 65536]


def pairs(q, count=500):
    a, b = np.random.default_rng(q).integers(0, q, (2, count))
    return np.append(a, [0, 0, q - 1]), np.append(b, [0, q - 1, q - 1])


@pytest.mark.parametrize(("q", "poly"), [(2, None), (31, None), (9, 10), (64, 67), (256, 0x11B)])
def test_the_tests_own_arithmetic_agrees_with_galois(q, poly):
    galois.GF(Reference(q, 0).p, compile="python-calculate")  # or galois would compile that field
    GF = galois.GF(q, irreducible_poly=poly, compile="python-calculate")
    reference, (a, b) = Reference(q, poly or 0), pairs(q, 200)
    assert np.array_equal(reference.mul(a, b), GF(a) * GF(b))
    assert np.array_equal(reference.add(a, b), GF(a) + GF(b))
    assert np.array_equal(reference.sub(a, b), GF(a) - GF(b))
    H = GF(a[:40].reshape(5, 8))
    H[4] = H[0] - H[1]
    assert reference.rank(np.asarray(H)) == np.linalg.matrix_rank(H)
    assert np.array_equal(reference.syndrome(np.asarray(H), b[None, :8])[0], (H * GF(b[:8])).sum(1))


@pytest.mark.parametrize("q", FIELDS)
def test_tables_agree_with_schoolbook_arithmetic(q):
    field, (a, b) = get_field(q), pairs(q)
    reference = Reference(q, field.poly)
    assert np.array_equal(field.mul(a, b), reference.mul(a, b))
    assert np.array_equal(field.add(a, b), reference.add(a, b))
    assert np.array_equal(field.neg(a), reference.sub(0, a))
    assert (reference.mul(np.arange(1, q), field.inv(np.arange(1, q))) == 1).all()


def test_default_polynomials_never_change():
    defaults = {2: 3, 4: 7, 8: 11, 16: 19, 32: 37, 64: 67, 128: 137, 256: 285, 31: 0, 9: 14}
    defaults |= {512: 529, 1024: 1033, 4096: 4179, 65536: 65581, 243: 250}
    assert {q: get_field(q).poly for q in defaults} == defaults


@pytest.mark.parametrize(("q", "irreducible"), [(16, 3), (64, 9), (27, 8), (25, 10)])
def test_exactly_the_irreducible_polynomials_are_taken(q, irreducible):
    """The counts are Gauss's."""
    taken, (a, b) = 0, pairs(q)
    for poly in range(q, 2 * q):
        try:
            field = get_field(q, poly)
        except bt.InputError:
            continue
        assert np.array_equal(field.mul(a, b), Reference(q, poly).mul(a, b))
        taken += 1
    assert taken == irreducible


@pytest.mark.parametrize(
    ("q", "poly", "cause"),
    [
        (6, None, "prime power"),
        (1, None, "prime power"),
        (65537, None, "prime power"),
        (2.5, None, "must be an integer"),
        (8, 9, "reducible"),
        (8, 3, "leading term"),
        (7, 67, "prime field"),
    ],
)
def test_a_field_that_does_not_exist_is_refused(q, poly, cause):
    with pytest.raises(bt.InputError, match=cause):
        bt.Code([[1, 1]], q=q, poly=poly)
