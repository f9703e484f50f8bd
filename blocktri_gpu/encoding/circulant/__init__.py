"""Encoding quasi-cyclic codes on blocks of Z bits, where Z is the lifting size."""

from .lazy import LazyPlan
from .plan import ZERO, CirculantPlan, RateMatching

__all__ = ["ZERO", "CirculantPlan", "LazyPlan", "RateMatching"]
