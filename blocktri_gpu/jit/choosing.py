"""Kernels that are written once, and compiled for each kind of plain data that they are given."""

from importlib import import_module

from numba.extending import overload

from .compiling import INLINED
from .vectors import NumbaType, Primitive


def chosen_by_kernel(package: str | None, name: str) -> Primitive:
    """Return a function for kernels, whose first argument is a named tuple with a `kernel`.

    It is the subroutine `name` of the module in `package` that this property names.
    """

    def function(*arguments: object) -> None:
        raise NotImplementedError("Only kernels call this.")

    def choose(*arguments: NumbaType) -> Primitive:
        kind = arguments[0]
        module = import_module(f".{kind.instance_class(*kind.types).kernel}", package)
        source: Primitive = getattr(module, name).py_func  # a call would be compiled once more
        return source

    function.__name__ = function.__qualname__ = name
    overload(function, strict=False, jit_options={"error_model": "numpy", **INLINED})(choose)
    return function
