"""Counts at one level of noise, the rates that follow from them, and when to stop counting.

Frames are independent, so the frame error rate has a Clopper-Pearson interval. Bits are not: a
failed frame has many wrong bits. Their interval is Korn and Graubard's for clustered samples,
which is Clopper-Pearson's at the effective number of trials

    BER (1 - BER) / variance * (z / t)^2

The variance of the estimate comes from the spread of wrong bits among frames. Student's t, with a
degree of freedom for each failed frame, allows for having seen few bursts.
"""

from dataclasses import dataclass, fields, replace
from typing import TypeAlias

import numpy as np

from ..core.arguments import checked_int, real
from ..core.arrays import Array
from ..core.pickling import portable
from ..errors import InputError, option

_TAIL = 0.025  # on each side of a 95% interval


@portable()
@dataclass(frozen=True, kw_only=True)
class Curve:
    """What the points of one curve share. n symbols are sent, and k of the message are counted."""

    label: str
    n: int
    k: int
    q: int
    rate: float
    channel: str
    decoder: str
    seed: int
    key: str


# What became of each of some consecutive frames: its "bit_errors", whether it "converged", and any
# counter that is a field of Point.
Outcome: TypeAlias = dict[str, Array]


def same(a: Outcome, b: Outcome) -> bool:
    return a.keys() == b.keys() and all(np.array_equal(a[name], b[name]) for name in a)


@portable()
@dataclass(frozen=True, kw_only=True)
class Point:
    """The counts at one level of noise, as `run` and `read_results` return them.

    The properties give the rates, with 95% intervals: Clopper and Pearson's for frames, and Korn
    and Graubard's for bits, which fail in bursts.

    Attributes:
        curve: What the points of a curve share: its `label`, `n`, `k`, `q`, `rate`, `channel`,
            `decoder`, `seed`, and the `key` under which its results are stored.
        noise: Eb/N0 or Es/N0 in dB, or a probability, as the channel takes it.
        frames: The frames that were simulated.
        frame_errors: Those with a wrong message bit.
        undetected: The frame errors that the decoder took for codewords, or in a chain those that
            passed the CRC or BCH check.
        bit_errors, bit_errors_squared: The sum of each frame's wrong message bits, and of squares.
        iterations: The sum over all frames, with all their code blocks and transmissions.
        retransmissions: The times that a frame was sent again.
        seconds: The time taken, without compiling.

    Example:
        >>> import blocktri_gpu as bt
        >>> from blocktri_gpu import simulate as sim
        >>> link = sim.Link(bt.standard_code("wimax-576-1/2"), sim.AWGN(), sim.SumProduct())
        >>> (point,) = sim.run(link, 1.5, sim.Stop(max_frames=100), device="cpu")
        >>> low, high = point.fer_interval
        >>> point.frames, low < point.fer < high
        (100, True)
    """

    curve: Curve
    noise: float
    frames: int = 0
    frame_errors: int = 0
    undetected: int = 0
    bit_errors: int = 0
    bit_errors_squared: int = 0
    iterations: int = 0
    retransmissions: int = 0
    seconds: float = 0.0

    @property
    def bits(self) -> int:
        """The number of message bits sent."""
        return self.frames * self.curve.k * (self.curve.q.bit_length() - 1)

    @property
    def transmissions(self) -> int:
        """The times that a frame was sent, first or again."""
        return self.frames + self.retransmissions

    @property
    def throughput(self) -> float:
        """The message bits of the frames without error, for each bit sent in all transmissions."""
        return self.curve.rate * (self.frames - self.frame_errors) / max(1, self.transmissions)

    @property
    def fer(self) -> float | None:
        """The frame error rate. With no error it is None, and only the interval says anything."""
        return self.frame_errors / self.frames if self.frame_errors else None

    @property
    def ber(self) -> float | None:
        """The rate of wrong message bits, or None if there was no error."""
        return self.bit_errors / self.bits if self.bit_errors else None

    @property
    def fer_interval(self) -> tuple[float, float]:
        """The 95% interval of the frame error rate."""
        return _clopper_pearson(self.frame_errors, self.frames)

    @property
    def ber_interval(self) -> tuple[float, float]:
        """An interval that allows for bursts. It never ends above that of the frame error rate."""
        from scipy.special import ndtri, stdtrit

        ber, frames, (floor, ceiling) = self.ber, self.frames, self.fer_interval
        if ber is None:
            return 0.0, ceiling
        trials = float(frames)  # all that is safe where the frames show no spread
        if spread := frames * self.bit_errors_squared - self.bit_errors**2:
            variance = spread / (frames - 1) / self.bits**2
            caution = (ndtri(_TAIL) / stdtrit(self.frame_errors, _TAIL)) ** 2
            trials = max(trials, min(ber * (1 - ber) / variance, self.bits) * caution)
        low, high = _clopper_pearson(ber * trials, trials)
        # A failed frame has at least one wrong bit, and at most all.
        return max(low, floor * frames / self.bits), min(high, ceiling)

    @property
    def mean_iterations(self) -> float:
        """The decoder's iterations for each frame."""
        return self.iterations / self.frames if self.frames else 0.0

    @property
    def frames_per_second(self) -> float:
        """The speed of the simulation, over all its workers."""
        return self.frames / self.seconds if self.seconds else 0.0


COUNTS = tuple(field.name for field in fields(Point) if field.type is int)


def _clopper_pearson(events: float, trials: float) -> tuple[float, float]:
    from scipy.special import betaincinv

    low = betaincinv(events, trials - events + 1, _TAIL) if events else 0.0
    high = betaincinv(events + 1, trials - events, 1 - _TAIL) if events < trials else 1.0
    return float(low), float(high)


def combined(a: Point, b: Point, sign: int = 1) -> Point:
    """Return the counts of a plus, or minus, those of b."""
    names = *COUNTS, "seconds"
    return replace(a, **{name: getattr(a, name) + sign * getattr(b, name) for name in names})


@portable()
@dataclass(frozen=True, kw_only=True)
class Stop:
    """A point ends at the first of these limits that it reaches. Give at least one.

    The limits apply to a point's totals, including what a results file already holds.

    Args:
        frame_errors: 100 give the frame error rate to about 20%.
        max_frames: The limit for levels at which errors are rare.
        max_seconds: A limit on time, with which the counts depend on the machine.

    Example:
        >>> from blocktri_gpu import simulate as sim
        >>> sim.Stop(frame_errors=100, max_frames=1e6).max_frames
        1000000
    """

    frame_errors: int | None = None
    max_frames: int | None = None
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        for name in "frame_errors", "max_frames":
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checked_int(getattr(self, name), name, 1))
        if self.max_seconds is not None and real(self.max_seconds, "max_seconds") <= 0:
            raise InputError(
                f"{option('max_seconds', self.max_seconds)} is out of range. Give more than 0."
            )
        if self.frame_errors is self.max_frames is self.max_seconds is None:
            raise InputError(
                f"Stop has no limit. Give {option('frame_errors')}, {option('max_frames')} "
                f"or {option('max_seconds')}."
            )


DEFAULT_STOP = Stop(frame_errors=100, max_frames=1_000_000)


def reached(stop: Stop, point: Point) -> bool:
    limits = stop.frame_errors, stop.max_frames, stop.max_seconds
    counts = point.frame_errors, point.frames, point.seconds
    pairs = zip(limits, counts, strict=True)
    return point.frames > 0 and any(limit and count >= limit for limit, count in pairs)


def seconds_left(stop: Stop, point: Point) -> float | None:
    """Estimate the time to the first limit, at the pace so far. With nothing to go by, None."""
    limits = stop.frame_errors, stop.max_frames, stop.max_seconds
    counts = point.frame_errors, point.frames, point.seconds
    shares = [count / limit for limit, count in zip(limits, counts, strict=True) if limit and count]
    return point.seconds * max(0.0, 1 / max(shares) - 1) if shares else None


def extended(point: Point, outcome: Outcome, stop: Stop) -> Point:
    """Add the next frames, but none after the one that reaches the limit on errors.

    So the counts do not depend on how the frames were grouped.
    """
    failed, used = np.flatnonzero(outcome["bit_errors"]), len(outcome["bit_errors"])
    if stop.frame_errors and len(failed) >= stop.frame_errors - point.frame_errors:
        failed = failed[: stop.frame_errors - point.frame_errors]
        used = int(failed[-1]) + 1
    wrong = outcome["bit_errors"][failed].astype(np.int64)
    counts = {name: int(outcome[name][:used].sum()) for name in outcome.keys() & COUNTS} | {
        "frames": used,
        "frame_errors": len(failed),
        "undetected": int(outcome["converged"][failed].sum()),
        "bit_errors_squared": int(wrong @ wrong),
    }
    return combined(point, Point(curve=point.curve, noise=point.noise, **counts))
