"""The default method: the cheapest of several schedules for the same message positions.

They are back substitution with a second pass or a correction (two_pass.py), the same on a
dual-diagonal form, and for short codes the product with the parity part of the generator.
"""

from ...algebra.field import field_of
from ...codes.code import Code
from ...core.arrays import Array
from ..schedule.program import Program
from ..schedule.schedule import Schedule, count
from .blocks import Factorization
from .dual_diagonal import dual_diagonal_form
from .form import BlockForm
from .message import Message, place_message
from .product import add_product, parity_matrix
from .two_pass import two_pass

# Beyond these sizes a correction, or a generator matrix, cannot repay the time to try it.
_CORRECTED_GAP, _CORRECTED_ROWS = 12, 4096
_DENSE_TERMS_PER_ADDITION = 16

_WIDE_ALLOWANCE = 1.02  # a few more additions are a small price for a fraction of the levels


def auto(code: Code, message: Message) -> Factorization:
    positions, form = place_message(code, message)
    schedule, form = _sparse(code, positions, form)
    parity = form.pivots.columns
    if 0 < len(parity) * len(positions) <= _DENSE_TERMS_PER_ADDITION * count(schedule).additions:
        dense = Program(field_of(code), code.n)
        add_product(dense, parity, parity_matrix(schedule, parity), positions)
        schedule = min(schedule, dense.schedule(positions), key=count)
    return Factorization(schedule, form.table())


def _sparse(code: Code, positions: Array, form: BlockForm) -> tuple[Schedule, BlockForm]:
    H, field = code.matrix, field_of(code)
    if wide := dual_diagonal_form(H, field, form):
        shallow = two_pass(H, field, wide).schedule(positions)
        substitution = len(wide.entries.row) - 2 * wide.pivots.rank  # as if H were triangular
        if count(shallow).additions <= _WIDE_ALLOWANCE * substitution:
            return shallow, wide
    schedule = two_pass(H, field, form).schedule(positions)
    if 0 < form.pivots.gap <= _CORRECTED_GAP and 0 < form.coupled <= _CORRECTED_ROWS:
        corrected = two_pass(H, field, form, correct=True).schedule(positions)
        schedule = min(corrected, schedule, key=count)
    return schedule, form
