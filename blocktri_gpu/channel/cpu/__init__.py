"""The channels on the CPU. `receiver` is what they share; each family is a module of its name."""

from .receiver import Receiver, transmitter

__all__ = ["Receiver", "transmitter"]
