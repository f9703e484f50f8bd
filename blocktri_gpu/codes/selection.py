"""Which symbols of a codeword are sent, and the one plan of indices that undoes it.

In rate recovery, independent looks at a symbol add their log-likelihoods. A punctured symbol has 0,
and a shortened one is certainly zero. Repeats add in sending order, so that every device and every
fused kernel gives the same sums.
"""

from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

import numpy as np
import numpy.typing as npt

from ..core.arrays import Array, order_by
from ..core.llr import LlrFormat
from ..errors import InputError
from .code import Code, column_list

PUNCTURED, SHORTENED = -1, -2  # kernels/channel/receiver.cuh reads both
_FEW_RUNS = 16  # so many slices are copied faster than their columns are gathered


@dataclass(frozen=True, eq=False)
class Selection:
    """A place is an index into `sent`. A column that is in neither list is punctured."""

    n: int  # of the whole codeword
    sent: Array  # columns, in sending order
    shortened: Array  # columns that are known to be 0, sorted

    @classmethod
    def every(cls, n: int) -> "Selection":
        return cls(n, np.arange(n), np.arange(0))

    @classmethod
    def without(
        cls, code: Code, puncture: npt.ArrayLike = (), shorten: npt.ArrayLike = ()
    ) -> "Selection":
        """Send in order the columns that neither these lists nor `code.punctured` name."""
        shortened = np.sort(column_list(shorten, code.n, "shorten"))
        punctured = column_list(puncture, code.n, "puncture")
        if len(both := np.intersect1d(punctured, shortened)):
            raise InputError(f"Column {both[0]} is both punctured and shortened. Choose one.")
        unsent = np.concatenate([punctured, code.punctured, shortened])
        if not len(sent := np.setdiff1d(np.arange(code.n), unsent)):
            raise InputError("No symbol is left to send. Puncture fewer columns.")
        return cls(code.n, sent, shortened)

    @cached_property
    def first(self) -> Array:
        """The first place of each column, or PUNCTURED or SHORTENED."""
        first = np.full(self.n, PUNCTURED)
        columns, places = np.unique(self.sent, return_index=True)
        first[columns], first[self.shortened] = places, SHORTENED
        return first

    @cached_property
    def following(self) -> Array:
        """The next place of the same column after each place, or -1."""
        order, following = order_by(self.sent), np.full(len(self.sent), -1)
        following[order[:-1]] = np.where(np.diff(self.sent[order]), -1, order[1:])
        return following

    @cached_property
    def repeats(self) -> list[Array]:
        """The places of all second looks, of all third looks, and so on."""
        rounds, places = [], self.following[self.first[self.first >= 0]]
        while len(places := places[places >= 0]):
            rounds.append(places)
            places = self.following[places]
        return rounds

    def unsent_llrs(self, llr_format: LlrFormat) -> Array:
        """Return a binary frame that holds the LLRs of the columns that are not sent."""
        return np.where(self.first == SHORTENED, llr_format.certain, 0).astype(llr_format.dtype)

    @cached_property
    def _runs(self) -> list[list[int]]:
        """Rows of start, end and first place, for columns with neighbouring places or none."""
        first, before = self.first, np.roll(self.first, 1)
        follows = (first == before + (first >= 0)) & ((first >= 0) == (before >= 0))
        starts = np.flatnonzero(~follows | (np.arange(self.n) == 0))[: _FEW_RUNS + 1]
        return list(
            np.column_stack([starts, np.append(starts[1:], self.n), first[starts]]).tolist()
        )

    @cached_property
    def _gathering(self) -> tuple[Array, Array]:
        return np.maximum(self.first, 0), self.first == PUNCTURED

    def recover(self, values: Array, known_zero: Array, xp: ModuleType) -> Array:
        """Take (frames, sent, ...) LLRs to (frames, n, ...). `xp` is numpy or cupy."""
        llr: Array
        if xp is np and len(self._runs) <= _FEW_RUNS:
            llr = np.empty((len(values), self.n, *values.shape[2:]), values.dtype)
            for start, end, place in self._runs:
                if place >= 0:
                    llr[:, start:end] = values[:, place : place + end - start]
                else:
                    llr[:, start:end] = known_zero if place == SHORTENED else 0
        else:
            places, punctured = map(xp.asarray, self._gathering)
            llr = values.take(places, axis=1)
            xp.copyto(llr, 0, where=punctured.reshape(self.n, *[1] * (values.ndim - 2)))
            llr[:, xp.asarray(self.shortened)] = xp.asarray(known_zero)
        for places in self.repeats:  # no column comes twice in a round
            at = xp.asarray(self.sent[places])
            llr[:, at] = llr.take(at, axis=1) + values.take(xp.asarray(places), axis=1)
        return llr
