"""Whether a GPU works here, and if not, the cause and the fix.

The driver is asked through cupy's runtime binding, which loads in a small part of the time that
cupy itself takes. So a machine with cupy and no GPU never pays for the whole import.
"""

import importlib
import importlib.util
import os
from dataclasses import dataclass
from functools import cache
from types import ModuleType

from ..errors import DeviceError, option

# Values of cudaError_t.
OUT_OF_MEMORY = 2
NOT_INITIALISED = 3
UNAVAILABLE = 46
_STUB_LIBRARY, _OLD_DRIVER, _NO_DEVICE = 34, 35, 100
_DRIVER_MISMATCH, _COMPATIBILITY_UNSUPPORTED = 803, 804

_OLDEST_CUPY = "14.2"
# [ctk] brings the compiler, its headers, cuSPARSE and cuBLAS.
_CUPY = {major: f'"cupy-cuda{major}x[ctk]>={_OLDEST_CUPY}"' for major in (12, 13)}
_INSTALL = f"Run pip install {_CUPY[13]}, or {_CUPY[12]} if nvidia-smi shows CUDA 12."

CACHE_ADVICE = "cupy keeps compiled kernels on disk: set CUPY_CACHE_DIR to a folder you can write."
FORK_ADVICE = (
    "CUDA does not work in a process that was forked after its parent used a GPU. "
    'Start workers with the "spawn" method.'
)


@dataclass(frozen=True)
class Diagnosis:
    """`status` is ok, no-cupy, broken-cupy, no-driver, no-device, version-mismatch or error."""

    status: str
    cause: str = ""
    fix: str = ""
    devices: int = 0
    driver: str | None = None  # the newest CUDA version that the driver supports
    runtime: str | None = None  # the CUDA version that cupy was built for


def diagnose() -> Diagnosis:
    """Ask the driver afresh."""
    if importlib.util.find_spec("cupy") is None:
        return Diagnosis("no-cupy", "cupy is not installed.", _INSTALL)
    try:
        runtime = _runtime()
    except Exception as error:  # a missing shared library can surface as anything
        return _broken(error)
    driver = built = 0
    try:
        driver = runtime.driverGetVersion()  # 0, and no error, where there is no driver
        built = runtime.runtimeGetVersion()
        devices, status, text = runtime.getDeviceCount(), _NO_DEVICE, ""
        runtime.getDevice()  # fails in a forked child, which may have inherited the count
    except runtime.CUDARuntimeError as error:
        devices, status, text = 0, error.status, str(error)
    if not devices:
        verdict = _explain(status, text, driver)
        return Diagnosis(*verdict, 0, _version(driver), _version(built))
    try:
        release = importlib.import_module("cupy").__version__
    except Exception as error:
        return _broken(error)
    if _numbers(release) < _numbers(_OLDEST_CUPY):
        cause = f"cupy {release} is installed, but {_OLDEST_CUPY} or later is needed."
        fix = f"Uninstall it. {_INSTALL}"
        return Diagnosis("version-mismatch", cause, fix, 0, _version(driver), _version(built))
    return Diagnosis("ok", "", "", devices, _version(driver), _version(built))


def _numbers(release: str) -> list[int]:
    return [int(part) for part in release.split(".")[:2]]


def _runtime() -> ModuleType:
    try:
        return importlib.import_module("cupy_backends.cuda.api.runtime")
    except ImportError:  # the short cut is private to cupy, and may need cupy's own set-up
        return importlib.import_module("cupy.cuda.runtime")


def reason(error: BaseException) -> str:
    """Return the start of one of cupy's errors, which can fill a page, as part of a sentence."""
    return " ".join(str(error).split())[:300].rstrip(". ")


def is_cache_fault(error: BaseException) -> bool:
    """Tell whether cupy failed on a file. The only ones that it writes are its cache's."""
    return isinstance(error, OSError) and error.filename is not None


def library_advice() -> str:
    """Say how to complete the cupy that is installed. One for another CUDA would clash with it."""
    wanted = _CUPY.get(_runtime().runtimeGetVersion() // 1000)
    return f"Run pip install {wanted}." if wanted else "Install cupy with its ctk extra."


def _broken(error: Exception) -> Diagnosis:
    fix = CACHE_ADVICE if is_cache_fault(error) else f"Uninstall every cupy package. {_INSTALL}"
    return Diagnosis("broken-cupy", f"cupy is installed but does not load ({reason(error)}).", fix)


def _version(number: int) -> str | None:
    return f"{number // 1000}.{number % 1000 // 10}" if number else None


def _explain(status: int, text: str, driver: int) -> tuple[str, str, str]:
    if status == _STUB_LIBRARY or (status == _OLD_DRIVER and not driver):
        fix = "If this machine has an NVIDIA GPU, install its driver; in Docker, add --gpus all."
        return "no-driver", "No NVIDIA driver was found.", fix
    if status == _OLD_DRIVER:
        cause = f"The NVIDIA driver supports CUDA {_version(driver)}, but cupy needs a newer one."
        other = f", or uninstall cupy and run pip install {_CUPY[12]}"
        return "version-mismatch", cause, f"Update the driver{other * (driver // 1000 == 12)}."
    if status in (_DRIVER_MISMATCH, _COMPATIBILITY_UNSUPPORTED):
        cause = "The NVIDIA kernel module and the CUDA driver library have different versions."
        fix = "Reboot if the driver was updated; else take cuda-compat off the library path."
        return "version-mismatch", cause, fix
    if status == _NO_DEVICE:
        visible = os.environ.get("CUDA_VISIBLE_DEVICES")
        fix = "Check that nvidia-smi lists one; on a cluster, ask the scheduler for one."
        if visible is not None:
            fix = f"CUDA_VISIBLE_DEVICES is {visible!r}: unset it, or list a GPU that exists."
        return "no-device", "The NVIDIA driver works, but it shows no GPU.", fix
    fix = FORK_ADVICE if status == NOT_INITIALISED else "Check that nvidia-smi runs."
    return "error", f"CUDA does not start ({text}).", fix


@cache
def _diagnosis_of(process: int) -> Diagnosis:
    """A forked child must ask again, so the answer is kept by process."""
    return diagnose()


def has_gpu() -> bool:
    return _diagnosis_of(os.getpid()).status == "ok"


def require_gpus(numbers: tuple[int, ...] = ()) -> None:
    """Raise DeviceError unless CUDA works and each of the numbered GPUs exists."""
    found = _diagnosis_of(os.getpid())
    if found.status != "ok":
        raise DeviceError(
            f"No GPU can be used. {found.cause} {found.fix} Or use {option('device', 'cpu')}."
        )
    if numbers and max(numbers) >= found.devices:
        present = ", ".join(f"cuda:{number}" for number in range(found.devices))
        raise DeviceError(f"There is no cuda:{max(numbers)}. This machine has {present}.")
