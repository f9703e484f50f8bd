"""Pickles that outlive a move of the modules, or a change to what an object holds.

An object is pickled as the arguments of its constructor, and its class is named by a public path.
So a later release may add an argument with a default, or derive other things from the arguments.

    @portable("blocktri_gpu")      a public class, with the module from which users import it
    @portable()                    a class that users only hold, listed in KINDS in _pickles.py

Each argument is read from the attribute of its name. Where there is none, the class gives them all
in a method `_pickled`; other keys there are attributes to keep. A class whose constructor costs too
much writes its own `__getstate__` and `__setstate__`, over plain values and portable objects.
"""

import inspect
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeAlias, TypeVar

from .._pickles import KINDS, restore

Kind = TypeVar("Kind", bound=type)
State: TypeAlias = dict[str, Any]  # by the name of an argument or attribute


def portable(
    home: str | None = None, *, upgrade: Callable[[State], State] = lambda state: state
) -> Callable[[Kind], Kind]:
    """Make a class's pickles portable. `upgrade` turns an earlier release's state into today's."""

    def adopt(kind: Kind) -> Kind:
        def reduce(self: object) -> tuple[object, ...]:
            return restore, (kind.__name__, _arguments(kind, self))

        def state_of(self: object) -> State:
            # What a user has added stays too. Private names are ours, unless the class is theirs.
            added = {
                name: value
                for name, value in vars(self).items()
                if type(self) is not kind or not (name.startswith("_") or hasattr(kind, name))
            }
            return added | _arguments(kind, self)

        def set_state(self: object, state: State) -> None:
            rest = dict(upgrade(state))
            arguments = {name: rest.pop(name) for name in _parameters(kind) if name in rest}
            kind.__init__(self, **arguments)  # type: ignore[misc]
            vars(self).update(rest)

        methods: dict[str, object] = {}
        if home is None:
            if f"blocktri_gpu.{KINDS.get(kind.__name__)}" != kind.__module__:
                raise TypeError(f"KINDS must list {kind.__name__} under {kind.__module__}.")
            methods = {"__reduce__": reduce}
        elif "__setstate__" not in vars(kind):
            methods = {"__getstate__": state_of, "__setstate__": set_state}
        for name, method in methods.items():
            setattr(kind, name, method)
        kind.__module__ = home or kind.__module__
        return kind

    return adopt


def publish(home: str, things: Iterable[object]) -> None:
    """Give everything that a public module offers that module's path, and portable pickles."""
    for thing in things:
        if isinstance(thing, type):
            portable(home)(thing)
        else:
            thing.__module__ = home


@cache
def _parameters(kind: type) -> tuple[str, ...]:
    return tuple(inspect.signature(kind).parameters)


def _arguments(kind: type, thing: object) -> State:
    if hasattr(thing, "_pickled"):
        return dict(thing._pickled())
    return {name: getattr(thing, name) for name in _parameters(kind)}
