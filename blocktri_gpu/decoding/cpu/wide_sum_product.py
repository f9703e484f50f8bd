"""Binary sum-product with a saturation beyond the range of exp(-x) in float32.

Once all the other magnitudes exceed LARGE, a message is -ln sum exp(-|x_j|) to float32's precision.
Adding a constant to all of them then adds it to the message. So the magnitudes are first lowered
until the least is at most LARGE, and go through sum_product.py. The edge that holds the least may
need them lowered further, and takes that formula itself.
"""

from ...jit.elementary import exp_minus, log_ratio
from ...jit.isa import Arithmetic
from ...jit.vectors import (
    LANES,
    Vector,
    advanced,
    floats,
    larger,
    magnitude,
    smaller,
    vectors,
    where,
)
from ..rules import LARGE, SUM_PRODUCT_LIMIT, WideSumProductRule
from .nodes import Nodes, one_by_one, sum_in_float
from .sum_product import find_magnitudes, read_extrinsic, write_messages


def _update_check(
    rule: WideSumProductRule, isa: Arithmetic, nodes: Nodes, first: int, end: int, parity: Vector
) -> None:
    weight, x, signs = (
        end - first,
        vectors(nodes.scratch),
        read_extrinsic(nodes, first, end, parity),
    )
    lowered, sizes = advanced(x, weight), advanced(x, 2 * weight)
    least = second = floats(rule.saturation)
    for j in range(weight):
        second = smaller(second, larger(least, magnitude(x[j])))
        least = smaller(least, magnitude(x[j]))
    shift, total = larger(least - LARGE, 0.0), floats(0.0)
    for j in range(weight):
        size = smaller(magnitude(x[j]), rule.saturation)
        lowered[j], gap = size - shift, smaller(magnitude(size - second), SUM_PRODUCT_LIMIT)
        total = total + where(size < second, 0.0, exp_minus(gap))
    to_least = second - log_ratio(larger(total, 1.0), floats(1.0))
    find_magnitudes(isa, nodes.scratch, weight, weight * LANES, SUM_PRODUCT_LIMIT)
    for j in range(weight):
        is_apart = (magnitude(x[j]) < second) & (floats(LARGE) < second) | (floats(weight) == 1.0)
        sizes[j] = where(is_apart, to_least, sizes[j] + shift)
    write_messages(nodes, first, end, signs)


update_checks, update_variable = one_by_one(_update_check), sum_in_float
