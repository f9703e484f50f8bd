"""Min-sum in any word lengths: fixed_min_sum.py clamps the posteriors of this rule."""

from .fixed_min_sum import update_checks, update_variable

__all__ = ["update_checks", "update_variable"]
