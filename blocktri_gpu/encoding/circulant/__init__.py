"""The circulant plan: the schedule's algebra over blocks of Z bits, for codes that allow it."""

from .plan import CirculantPlan, LazyPlan

__all__ = ["CirculantPlan", "LazyPlan"]
