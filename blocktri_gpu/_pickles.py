"""Finding the classes that a pickle names.

A pickle names `blocktri_gpu._restore` and a registered class. Those of the first release name its
private modules. Where such a module is gone, `OldModules` makes a stand-in as the pickle asks for
it, so loading needs no import beforehand.
"""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec


class Record(tuple[object, ...]):
    """The values of an old named tuple, or the arguments of an old call."""

    def __new__(cls, *values: object) -> "Record":
        return super().__new__(cls, values)


class Attributes:
    """The attributes of an old object."""


# The first release's modules that are gone. Their names are public, registered or retired.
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


def restorer() -> object:
    """Return the function that pickles call, once every portable class has registered."""
    from . import simulate  # noqa: F401  # these two import them all
    from .chains import chain  # noqa: F401
    from .core.pickling import restore

    return restore


class OldModules:
    """An import hook. It stands last, so it is asked only for a module that nothing else has."""

    def __init__(self, public: Callable[[str], object]) -> None:
        self._public = public

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> "ModuleSpec | None":
        package, _, module = name.partition(".")
        if package == "blocktri_gpu" and module in _OLD_MODULES:
            from importlib.machinery import ModuleSpec

            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: "ModuleSpec") -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = self._named

    def _named(self, name: str) -> object:
        if name.startswith("_"):  # Python probes modules for such names
            raise AttributeError(name)
        from .core.pickling import REGISTERED

        restorer()
        return _RETIRED.get(name) or REGISTERED.get(name) or self._public(name)
