"""The flat level schedule in which every method ends, and which every back end runs."""

from .schedule import Cost, Schedule

__all__ = ["Cost", "Schedule"]
