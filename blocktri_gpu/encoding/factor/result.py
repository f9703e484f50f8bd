"""What every method returns."""

from typing import NamedTuple

from ..schedule import Cost, Schedule
from .blocks import BlockTable


class Factorization(NamedTuple):
    schedule: Schedule
    blocks: BlockTable
    paper_cost: Cost | None = None
