"""Every way in which a command can fail ends in one line on standard error and exit status 2."""

import errno
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from ..core.output import discard_drafts
from ..errors import DeviceError, InputError
from . import talk
from .signals import interruptible

FAILED = 2

_NO_MEMORY = "Out of memory. Close other programs, raise the limit, or ask for less at once."
_SIGNS_OF_NO_MEMORY = (os.strerror(errno.ENOMEM), "can't start new thread", "failed to map segment")


def guarded(work: Callable[[], int]) -> int:
    """Return the exit status of `work`, having explained any failure."""
    try:
        with interruptible(_abort):
            status = work()
            if sys.stdout:
                sys.stdout.flush()
            return status
    except (KeyboardInterrupt, Exception) as error:
        if os.environ.get("BLOCKTRI_TRACEBACK"):
            raise
        talk.say(f"error: {_explain(error)}")
        return FAILED
    finally:
        _flush_streams()


def _abort(reason: str) -> NoReturn:
    """End the process from a place that cannot raise an exception to `guarded`."""
    discard_drafts()
    talk.abandon_progress()
    talk.say(f"error: {reason}")
    os._exit(FAILED)


def _explain(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return str(error) or "Interrupted."
    if isinstance(error, InputError | DeviceError):
        return talk.with_flags(error)
    if isinstance(error, MemoryError) or any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY):
        return _NO_MEMORY
    if isinstance(error, BrokenPipeError):
        return "The program reading the output closed the pipe before the end."
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        advice = " Free some space." if error.errno in (errno.ENOSPC, errno.EDQUOT) else ""
        return f"{place}{error.strerror or error}.{advice}"
    # typer's usage errors have no public base class that all its releases share.
    if hasattr(error, "format_message"):
        name = getattr(getattr(error, "ctx", None), "command_path", "blocktri")
        fault = error.format_message()
        return f"{fault}{'' if fault.endswith(('.', '?')) else '.'} See '{name} --help'."
    return (
        f"Unexpected {type(error).__name__}: {error}. This is a fault in blocktri. "
        "Set BLOCKTRI_TRACEBACK=1 to see where, and please report it."
    )


def _flush_streams() -> None:
    """Drop what the standard streams cannot take, or Python would complain again as it exits."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
