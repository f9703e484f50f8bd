"""The circulant plan: the schedule's algebra over blocks of Z bits, for codes that allow it."""

from .plan import ZERO, CirculantPlan, Excerpt, LazyPlan

__all__ = ["ZERO", "CirculantPlan", "Excerpt", "LazyPlan"]
