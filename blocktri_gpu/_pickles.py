"""The names that pickles hold, and where each of them lives now.

A new pickle names a public class by its public path, and any other as a kind for `restore`. Those
of the first release name its private modules. Where such a module is gone, `OldModules` makes a
stand-in as the pickle asks for it, so loading needs no import beforehand.
"""

from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec

# Classes that users hold but never import, by their modules.
KINDS = {
    "Block": "encoding.factor.blocks",
    "Cost": "encoding.schedule.schedule",
    "Curve": "simulate.points",
    "Decoded": "decoding.rules",
    "Schedule": "encoding.schedule.schedule",
}


class Record(tuple[object, ...]):
    """The values of an old named tuple, or the arguments of an old call."""

    def __new__(cls, *values: object) -> "Record":
        return super().__new__(cls, values)


class Attributes:
    """The attributes of an old object."""


# The first release's modules that are gone. Their names are public or KINDS, or else in _RETIRED.
_OLD_MODULES = {
    *("batch", "code", "encoder", "ensembles", "field", "saved"),
    *("factor", "factor.blocks", "factor.result", "schedule", "schedule.schedule"),
    *("formats", "formats.quasicyclic", "formats.reading", "formats.writing"),
    *("simulate.channels", "simulate.decoders", "simulate.graph"),
}
_RETIRED = {
    "Words": Attributes,
    **dict.fromkeys(["BlockTable", "Factorization", "Graph", "Saved", "get_field"], Record),
}


def _named(name: str) -> type:
    if name in _RETIRED:
        return _RETIRED[name]
    if name.startswith("_"):  # Python probes modules for such names
        raise AttributeError(name)
    home = import_module(f".{KINDS.get(name, '')}", __package__)
    if not hasattr(home, name):
        home = import_module(".simulate", __package__)
    found: type = getattr(home, name)
    return found


def restore(kind: str, arguments: dict[str, object]) -> object:
    return _named(kind)(**arguments)


restore.__module__, restore.__qualname__ = "blocktri_gpu", "_restore"


class OldModules:
    """An import hook. It stands last, so it is asked only for a module that nothing else has."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> "ModuleSpec | None":
        package, _, module = name.partition(".")
        if package == __package__ and module in _OLD_MODULES:
            from importlib.machinery import ModuleSpec

            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: "ModuleSpec") -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _named
