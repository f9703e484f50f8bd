"""Pickles that outlive a move of the modules, or a change to what an object holds.

A class marked `@portable()` registers its name. Its objects are pickled as that name and the
arguments of its constructor, so a later release may move the class, add an argument with a
default, or derive other things from the arguments.

Each argument is read from the attribute of its name. Where there is none, the class gives them all
in a method `_pickled`; other keys there are attributes to keep. A class whose constructor costs too
much writes its own `__getstate__` and `__setstate__`, over plain values and portable objects.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias, TypeVar

Kind = TypeVar("Kind", bound=type)
State: TypeAlias = dict[str, Any]  # by the name of an argument or attribute

REGISTERED: dict[str, type] = {}


def restore(name: str, arguments: State | None = None) -> object:
    """Construct a registered class, or make a blank one for the state that follows."""
    kind = REGISTERED[name]
    return object.__new__(kind) if arguments is None else kind(**arguments)


restore.__module__, restore.__qualname__ = "blocktri_gpu", "_restore"  # all that a pickle imports


def portable(*, upgrade: Callable[[State], State] = lambda state: state) -> Callable[[Kind], Kind]:
    """Make a class's pickles portable. `upgrade` turns an earlier release's state into today's."""

    def register(kind: Kind) -> Kind:
        def reduce(self: object, protocol: int) -> object:
            if type(self) is not kind:  # a user's subclass is named as Python names it
                return object.__reduce_ex__(self, protocol)
            if isinstance(self, tuple):
                return restore, (kind.__name__, _arguments(kind, self))
            return restore, (kind.__name__,), self.__getstate__()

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

        methods: dict[str, object] = {"__reduce_ex__": reduce}
        if "__setstate__" not in vars(kind) and not issubclass(kind, tuple):
            methods |= {"__getstate__": state_of, "__setstate__": set_state}
        for name, method in methods.items():
            setattr(kind, name, method)
        REGISTERED[kind.__name__] = kind
        return kind

    return register


@cache
def _parameters(kind: type) -> tuple[str, ...]:
    return tuple(inspect.signature(kind).parameters)


def _arguments(kind: type, thing: object) -> State:
    if hasattr(thing, "_pickled"):
        return dict(thing._pickled())
    return {name: getattr(thing, name) for name in _parameters(kind)}
