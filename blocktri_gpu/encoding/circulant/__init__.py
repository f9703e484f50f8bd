"""The circulant plan: the schedule's algebra over blocks of Z bits, for codes that allow it."""

from .lazy import LazyPlan
from .plan import ZERO, CirculantPlan, Excerpt

__all__ = ["ZERO", "CirculantPlan", "Excerpt", "LazyPlan"]
