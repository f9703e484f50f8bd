"""Put the emulated machine in the place of each of cupy's ways to CUDA."""

import re

from . import arguments, bindings
from .driver import Driver
from .findings import Unsupported
from .libraries import Cublas, Cusparse
from .runtime import Runtime

CUPY_RELEASES = ("14.2", "14.3")
_MOST_DEVICES = 16
_STAND_INS = {"runtime": Runtime, "driver": Driver, "cublas": Cublas, "cusparse": Cusparse}
# These need no driver, so the real ones serve.
_REAL = re.compile(
    r"check_status|get_build_version|runtimeGetVersion|_get\w+Version|_is_\w+|_export_enum"
)
# Finalisers call these, at any time, from any thread, and whether or not the emulator is on.
_RELEASES = re.compile(r"free|freeHost|moduleUnload|(stream|event)Destroy|destroy\w*")


def _missing(name):
    def refuse(*_, **__):
        raise Unsupported(f"the call {name}")

    return refuse


def _switch(machine, name, real, emulated):
    if _RELEASES.fullmatch(name):
        return machine.deferred(emulated)

    def call(*args, **options):
        if not machine.emulator.active:
            return real(*args, **options)
        with machine.serving():
            return emulated(*args, **options)

    return call


def _needs_a_device(library, name, function):
    if library in ("cublas", "cusparse"):
        return "(intptr_t handle" in (function.__doc__ or "")
    return not (_REAL.fullmatch(name) or name.startswith("__") or isinstance(function, type))


def _patch_cupy(cupy, machine):
    if cupy.__version__.rpartition(".")[0] not in CUPY_RELEASES:
        known = " or ".join(CUPY_RELEASES)
        raise ImportError(f"The emulator needs cupy {known}, not {cupy.__version__}.")
    cupy.cuda.compiler._use_ptx = True
    # CUB's kernels come compiled. Without them cupy builds its own reductions from source.
    cupy._core.set_routine_accelerators([])
    cupy._core.set_reduction_accelerators([])
    machine.watch_pools(cupy)
    arguments.watch(cupy, machine.thread)


def patch(module, machine):
    if module.__name__ == "cupy":
        _patch_cupy(module, machine)
        return
    library = module.__name__.rpartition(".")[2]
    stand_in = _STAND_INS[library](machine, module)
    real = {name: value for name, value in vars(module).items() if callable(value)}
    if library == "runtime":
        real["_ensure_context"] = lambda: real["getDevice"]() and None  # it has no Python name
    functions = {
        name: _switch(machine, name, function, getattr(stand_in, name, None) or _missing(name))
        for name, function in real.items()
        if hasattr(stand_in, name) or _needs_a_device(library, name, function)
    }
    compiled = dict(functions)
    if library == "runtime":
        # cupy sizes its tables of pools and streams once, and a later test may add devices.
        compiled["getDeviceCount"] = lambda: max(functions["getDeviceCount"](), _MOST_DEVICES)
    bindings.replace(module, functions, compiled)
