"""What every built-in channel has. A family of channels is one module beside this one.

A channel is a user's settings. Its model states, for the rest of the package, how noise is
measured, what theory says, and the channel parameters: the plain data that is all a back end sees.
Their `kernel` names the module in cpu/, and the header in kernels/channel/, that apply them.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..core.arguments import real


class ChannelParameters(Protocol):
    """A channel at one level of noise, as a named tuple of numbers and arrays."""

    @property
    def kernel(self) -> str: ...

    @property
    def label_bits(self) -> int:
        """The bits that are sent together, and whose likelihoods depend on each other."""


class NoiseScale(NamedTuple):
    axis: str  # of a plot
    heading: str  # of a table
    unit: str  # after a number
    domain: tuple[float, float]  # where theory can be drawn; a level at its start has no error
    checked: Callable[[float], float]  # rounds a level, or refuses it


class Model(Protocol):
    @property
    def scale(self) -> NoiseScale: ...

    @property
    def symbol_bits(self) -> int:
        """The bits of a modulation symbol. Zeros fill the last one of a frame."""

    def parameters(self, noise: float, rate: float) -> ChannelParameters: ...

    def uncoded_ber(self, noise: float) -> float:
        """Return the bit error rate of taking the nearest point, and guessing an erased bit."""

    def capacity_limit(self, rate: float) -> float | None:
        """Return the noise at which the capacity of a bit sent is the rate, if there is one."""


class Channel:
    """A built-in channel. Its `str` names it in tables and plots."""

    def _model(self) -> Model:
        raise NotImplementedError

    def _stored_name(self) -> str:
        """Return all its settings as text, which is part of the key of stored results."""
        return str(self)

    @classmethod
    def _named(cls, name: str) -> "Channel | None":
        """Undo `_stored_name`, for the names of this family."""
        return None


def model_of(channel: Channel) -> Model:
    return channel._model()


def stored_name(channel: Channel) -> str:
    return channel._stored_name()


def channel_named(name: str) -> Channel | None:
    """Return a stored curve's channel. A user's own channel gives None."""
    return next(filter(None, (family._named(name) for family in Channel.__subclasses__())), None)


def rounded(level: float) -> float:
    """Round a level of noise, so that 0.1 + 0.2 and 0.3 are one point."""
    return float(f"{level:.12g}") + 0.0


def noise_level(model: Model | None, value: object) -> float:
    level = real(value, "A noise level")
    if isinstance(value, np.floating):  # the float32 nearest to 0.1 is meant as 0.1
        level = float(str(value))
    return model.scale.checked(level) if model else rounded(level)
