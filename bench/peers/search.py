"""Find the batch size and the setting at which an entry is fastest, by hill climbing."""

from collections.abc import Iterator
from typing import NamedTuple

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array

from ..batches import check, random_symbols
from ..timing import Stopwatch, cpu_time, seconds_per_call
from .entry import Entry, Runner, Staged

_MOST_SYMBOLS = 1 << 28  # of the codewords of one batch
_TURN = 0.003


class Choice(NamedTuple):
    batch: int
    setting: str


class Search:
    def __init__(self, entry: Entry, code: bt.Code) -> None:
        self.entry, self.code = entry, code
        self.speeds: dict[Choice, float] = {}  # codewords a second

    @property
    def best(self) -> Choice:
        return max(self.speeds, key=self.speeds.__getitem__)

    @property
    def speed(self) -> float:
        return self.speeds[self.best]

    @property
    def settled(self) -> bool:
        """Tell whether every neighbour of the best choice has been tried."""
        return next(self._untried(), None) is None

    def stage(self, choice: Choice) -> tuple[Array, Staged]:
        messages = random_symbols((choice.batch, len(self.entry.positions)), self.code.q)
        return messages, self.entry.stage(messages, choice.setting)

    def runner(self, title: str, choice: Choice) -> Runner:
        entry, (messages, staged) = self.entry, self.stage(choice)
        way = ", ".join(filter(None, [entry.way, choice.setting]))
        facts = {"encoder": title, "layout": entry.layout, "way": way, "batch": choice.batch}
        return Runner(
            facts, staged, lambda: check(self.code, entry.positions, messages, staged.words())
        )

    def climb(self, seconds: float) -> None:
        """Try the neighbours of the best choice that are likely to fit in the time."""
        watch = Stopwatch()
        if not self.speeds:
            self._try(Choice(self.entry.start, self.entry.settings[0]))
        while choice := next(
            (c for c in self._untried() if watch.seconds + c.batch / self.speed < seconds), None
        ):
            self._try(choice)

    def _untried(self) -> Iterator[Choice]:
        batch, setting = self.best
        neighbours = [Choice(size, setting) for size in (2 * batch, batch // 2)]
        neighbours += [Choice(batch, other) for other in self.entry.settings]
        neighbours += [Choice(size, setting) for size in (4 * batch, batch // 4)]
        for choice in neighbours:
            fits = self.entry.least <= choice.batch <= _MOST_SYMBOLS // self.code.n
            if fits and choice not in self.speeds:
                yield choice

    def _try(self, choice: Choice) -> None:
        _, staged = self.stage(choice)
        # CPU time, so that a moment's load elsewhere cannot strand a peer at a poor choice.
        seconds = seconds_per_call(staged, clock=cpu_time)
        if seconds < 10 * _TURN:  # a short call is swayed by cold caches and by chance
            seconds = min(seconds_per_call(staged, _TURN, cpu_time) for _ in range(3))
        self.speeds[choice] = choice.batch / seconds
