"""The channels on the CPU. `receiver` is what they share; each signal is a module of its name."""

from .receiver import Receiver

__all__ = ["Receiver"]
