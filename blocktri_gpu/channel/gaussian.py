"""Gaussian noise, with or without Rayleigh fading, and the model of BPSK and square Gray QAM.

Square QAM is two Gray-coded amplitude signals, and BPSK is one. Each real dimension carries
`depth` bits, the first of them highest, as a level +-1, +-3, ... With the noise scaled to variance
1, the receiver sees y = gain * level + z and knows the gain. For symbols of energy 1 that carry
b bits at rate R, N0 = 1 / (R b Eb/N0), so

    gain = fade * sqrt(2 R b Eb/N0 / energy),      energy = the mean of sum(level^2) in a symbol

The capacity is that of the constellation with equally likely points, averaged over the fading: no
code of the given rate works beyond it.
"""

import hashlib
import math
import re
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np
import numpy.typing as npt

from ..core.arguments import checked_int
from ..core.arrays import Array
from ..core.pickling import portable
from ..core.tensors import untensored
from ..errors import InputError, option
from .channels import Channel, Model, NoiseScale
from .constellations import DECIMALS, Constellation, Points, normalised, psk_points
from .decibels import EBN0, PerSymbol, scale_of
from .modem import Modem

Kind = TypeVar("Kind", bound="Modulated")

QAM_ORDERS = (4, 16, 64, 256, 1024, 4096)
PSK_ORDERS = (2, 4, 8, 16, 32, 64, 128, 256)
_NAME = re.compile(
    r"(?P<kind>awgn|rayleigh) (bpsk|(?P<order>[0-9]{1,4})-(?P<shape>qam|psk)|[0-9]+ points \w+"
    r"|(?P<title>[0-9]+A?PSK))"
    r"(?P<per_symbol> es/n0)?(?P<fast> fast-noise)?(: (?P<points>.+))?"
)


@dataclass(frozen=True, kw_only=True)
class Modulated(Channel):
    """A constellation in Gaussian noise."""

    qam: int | None = None
    psk: int | None = None
    constellation: npt.ArrayLike | None = None
    snr: str = "ebn0"
    _fading: ClassVar[bool] = False
    _title: ClassVar[str] = ""  # `titled` gives an object a standard's name for its points

    def __post_init__(self) -> None:
        scale_of(self.snr)
        given = [name for name in ("qam", "psk", "constellation") if vars(self)[name] is not None]
        if len(given) > 1:
            raise InputError(
                f"{' and '.join(map(option, given))} each choose the constellation. Give one."
            )
        self._require_order("qam", QAM_ORDERS, "a square constellation")
        self._require_order("psk", PSK_ORDERS, "an order of Gray PSK")
        if self.constellation is not None:
            listed = untensored(self.constellation)
            try:
                points = np.asarray(listed)
            except ValueError:  # rows of several lengths
                points = np.asarray(listed, object)
            object.__setattr__(self, "constellation", normalised(points))

    def modulate(self, bits: Any) -> Any:
        """Map bits to the points of the constellation, which have a mean energy of 1.

        Args:
            bits: Zeros and ones in the shape (..., n), on the host or a GPU. Each b of them are a
                label, the highest bit first. Zeros fill the last label.

        Returns:
            complex64 symbols in the shape (..., ceil(n / b)), as an array of the library of `bits`.

        Raises:
            InputError: A value is neither 0 nor 1.

        Example:
            >>> from blocktri_gpu import simulate as sim
            >>> sim.AWGN().modulate([0, 1]).tolist()
            [(1+0j), (-1+0j)]
        """
        return self._modem.modulate(bits)

    def demodulate(self, y: Any, n0: Any, *, gains: Any = None) -> Any:
        """Return the exact LLRs of the bits in the samples y = gains * x + noise.

        Args:
            y: Real or complex samples in the shape (..., symbols), on the host or a GPU.
            n0: The variance of the complex noise, half of which is in each dimension, for BPSK too.
                At an Es/N0 of s dB it is 10 ** (-s / 10). An array must broadcast to `y`.
            gains: The real or complex gain of each sample, or an array that broadcasts to `y`. The
                default is 1, also for `Rayleigh`. A gain of 0 erases a sample.

        Returns:
            ln(P(0) / P(1)) as float32 in the shape (..., symbols * b), as an array of the library
            of `y`. A decoder takes them as they are.

        Raises:
            InputError: A shape does not fit, a value is not finite, or `n0` is not over 0.

        Example:
            >>> from blocktri_gpu import simulate as sim
            >>> sim.AWGN().demodulate([0.5, -1.0], n0=2.0).tolist()
            [1.0, -2.0]
        """
        return self._modem.demodulate(y, n0, gains)

    @property
    def _modem(self) -> Modem:
        if self.psk or self._points:
            return Modem(np.array(psk_points(self.psk) if self.psk else self._points), 1)
        depth, axes = (self.qam.bit_length() // 2, 2) if self.qam else (1, 1)
        return Modem(levels_of(depth).astype(complex) / math.sqrt(axes * (4**depth - 1) / 3), axes)

    def _pickled(self) -> dict[str, object]:
        settings = {field.name: getattr(self, field.name) for field in fields(self) if field.init}
        return settings | ({"_title": self._title} if self._title else {})

    def _require_order(self, name: str, orders: tuple[int, ...], noun: str) -> None:
        if (order := getattr(self, name)) is not None:
            object.__setattr__(self, name, order := checked_int(order, name, 0))
            if order not in orders:
                raise InputError(
                    f"{option(name, order)} is not {noun}. Use one of "
                    f"{', '.join(map(str, orders))}, or for BPSK leave out {option(name)}."
                )

    @property
    def _points(self) -> Constellation:
        return cast(Constellation, self.constellation or ())

    @property
    def _listing(self) -> str:
        return " ".join(f"{z.real:.{DECIMALS}f}{z.imag:+.{DECIMALS}f}j" for z in self._points)

    def __str__(self) -> str:
        shape = f"{self.qam}-qam" if self.qam else f"{self.psk}-psk" if self.psk else "bpsk"
        if self._points:
            digest = hashlib.sha256(self._listing.encode()).hexdigest()
            shape = self._title or f"{len(self._points)} points {digest[:6]}"
        return f"{'rayleigh' if self._fading else 'awgn'} {shape}" + " es/n0" * (self.snr == "esn0")

    def _stored_name(self) -> str:
        """List the points too, since a results file is all that a later plot has."""
        return f"{self}: {self._listing}" if self._points else str(self)

    def _model(self) -> Model:
        model: Model
        if self.psk or self._points:
            model = Points(psk_points(self.psk) if self.psk else self._points, self._fading)
        else:
            depth, dimensions = (self.qam.bit_length() // 2, 2) if self.qam else (1, 1)
            model = Amplitudes(depth, dimensions, self._fading)
        return PerSymbol(model) if self.snr == "esn0" else model

    @classmethod
    def _named(cls, name: str) -> Channel | None:
        if not (found := _NAME.fullmatch(name)):
            return None
        try:
            channel = (AWGN if found["kind"] == "awgn" else Rayleigh)(
                qam=int(found["order"]) if found["shape"] == "qam" else None,
                psk=int(found["order"]) if found["shape"] == "psk" else None,
                constellation=found["points"] and list(map(complex, found["points"].split())),
                snr="esn0" if found["per_symbol"] else "ebn0",
            )
            if found["fast"] and isinstance(channel, AWGN):
                channel = replace(channel, fast_noise=True)
        except ValueError:
            return None
        channel = titled(channel, found["title"] or "")
        return channel if channel._stored_name() == name else None


def titled(channel: Kind, title: str) -> Kind:
    """Return a channel that tables and plots name by a title, such as 16APSK, for its points."""
    if title:
        object.__setattr__(channel := replace(channel), "_title", title)
    return channel


@portable()
@dataclass(frozen=True, kw_only=True)
class AWGN(Modulated):
    """Additive white Gaussian noise, for a `Link`. The receiver computes exact LLRs.

    The modulation is BPSK, unless one of the first three arguments is given. Without `fast_noise`,
    no sample of the noise exceeds 6.66 standard deviations.

    Args:
        qam: The order of square Gray QAM: 4, 16, 64, 256, 1024 or 4096.
        psk: The order of Gray PSK, a power of two up to 256.
        constellation: 2^b complex points at any scale. A point's index is its label, whose highest
            bit is sent first.
        snr: "ebn0" if levels of noise are Eb/N0 in dB, or "esn0" for Es/N0.
        fast_noise: Draw each quantised LLR directly, with its exact probability and the whole tail.
            It needs BPSK or QPSK, `MinSum` with `bits`, and no repeated bit. The error rates are
            the same, but the frames are others, so the results have a key of their own.

    Example:
        >>> from blocktri_gpu import simulate as sim
        >>> print(sim.AWGN(qam=16, snr="esn0"))
        awgn 16-qam es/n0
    """

    fast_noise: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.fast_noise, bool | np.bool_):
            raise InputError(f"fast_noise must be True or False, not {self.fast_noise!r}.")
        if self.fast_noise and ((self.qam or self.psk or 2) > 4 or self._points):
            raise InputError(
                f"{option('fast_noise', True)} serves BPSK and QPSK, whose bits have independent "
                f"LLRs. Leave out {option('fast_noise')} for this constellation."
            )

    def __str__(self) -> str:
        return super().__str__() + " fast-noise" * bool(self.fast_noise)

    def _model(self) -> Model:
        if self.fast_noise and self.psk:  # which is BPSK, or 4-QAM turned by 45 degrees
            return AWGN(qam=4 if self.psk == 4 else None, snr=self.snr)._model()
        return super()._model()


@portable()
class Rayleigh(Modulated):
    """Gaussian noise with independent Rayleigh fading, for a `Link`.

    Each modulation symbol has its own gain, of mean square 1, which the receiver knows.

    Args:
        qam, psk, constellation, snr: As for `AWGN`.

    Example:
        >>> from blocktri_gpu import simulate as sim
        >>> print(sim.Rayleigh(psk=8))
        rayleigh 8-psk
    """

    _fading = True


class AmplitudeParameters(NamedTuple):
    label_bits: int  # in a real dimension
    dimensions: int  # of a modulation symbol, which share a fade
    fading: bool
    gain: float

    @property
    def kernel(self) -> str:
        return "amplitudes"


class AntipodalParameters(NamedTuple):
    gain: float

    @property
    def kernel(self) -> str:
        return "antipodal"

    @property
    def label_bits(self) -> int:
        return 1


def levels_of(depth: int) -> Array:
    """Return the level of each label. Neighbours differ in one bit, and 0 is the highest."""
    rank = np.arange(1 << depth)
    table = np.empty(len(rank), np.float32)
    table[rank ^ rank >> 1] = len(rank) - 1 - 2 * rank
    return table


class Amplitudes(NamedTuple):
    depth: int
    dimensions: int
    fading: bool
    scale: NoiseScale = EBN0

    @property
    def symbol_bits(self) -> int:
        return self.depth * self.dimensions

    def parameters(self, noise: float, rate: float) -> AmplitudeParameters | AntipodalParameters:
        energy = (4**self.depth - 1) / 3  # in one dimension
        gain = math.sqrt(2 * rate * self.depth * math.pow(10, noise / 10) / energy)
        if self.depth == 1 and not self.fading:
            return AntipodalParameters(gain)
        return AmplitudeParameters(self.depth, self.dimensions, self.fading, gain)

    def uncoded_ber(self, noise: float) -> float:
        from scipy import special

        levels, gain = levels_of(self.depth).astype(float), self.parameters(noise, 1.0).gain

        def beyond(distance: Array) -> Array:
            x = gain * distance
            if not self.fading:
                return np.asarray(special.ndtr(-x))
            root = np.sqrt(2 + x * x)
            return np.asarray(1 / (root * (root + x)))  # (1 - x / root) / 2, without cancellation

        gap = abs(levels[:, None] - levels)
        outermost = abs(levels) == levels.max()
        chance = beyond(abs(gap - 1)) - np.where(outermost, 0, beyond(gap + 1))
        labels = np.arange(len(levels))
        wrong = np.bitwise_count(labels[:, None] ^ labels)
        return float((chance * wrong).sum() / len(levels) / self.depth)

    def capacity_limit(self, rate: float) -> float | None:
        from scipy import optimize

        def surplus(noise: float) -> float:
            return self._information(self.parameters(noise, rate).gain) - rate

        return float(optimize.brentq(surplus, -2, 100, xtol=1e-7)) if rate < 1 else None

    def _information(self, gain: float) -> float:
        """Return the mutual information for each bit sent."""
        from scipy import special

        levels = levels_of(self.depth).astype(float)
        z, z_weights = np.polynomial.hermite_e.hermegauss(48)
        powers, weights = np.ones(1), np.ones(1)
        if self.fading:
            # The power is exponential, and the integrand is smooth in its logarithm.
            powers = np.exp(np.arange(-16, 3.5, 0.4))
            weights = powers * np.exp(-powers)
        doubt = []
        for power in powers:
            gap = gain * math.sqrt(power) * (levels[:, None] - levels)[..., None]
            doubt.append(special.logsumexp(-gap * (gap / 2 + z), axis=1).mean(axis=0) @ z_weights)
        nats = np.average(doubt, weights=weights) / z_weights.sum()
        return float(1 - nats / math.log(len(levels)))
