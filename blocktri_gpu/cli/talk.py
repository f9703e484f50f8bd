"""What goes to standard error: notes, warnings and progress."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..errors import Option, marked, spelt

_DELAY = 0.5  # seconds before progress appears, so that quick jobs neither flicker nor load rich

_LONGER = {"table": "mcs_table", "rate": "target_rate"}  # flags that say more than their keywords

_flags: dict[str, str] = {}  # by keyword


def say(text: str) -> None:
    """Write one line to standard error. A closed stream never stops the work."""
    if sys.stderr:
        with suppress(OSError):
            print(" ".join(text.splitlines()), file=sys.stderr, flush=True)


def speak_for(flags: Iterable[str]) -> None:
    """Register the flags of the running command, for `with_flags`."""
    _flags.clear()
    _flags.update({flag[2:].replace("-", "_"): flag for flag in flags if flag.startswith("--")})
    _flags.update({name: _flags[long] for name, long in _LONGER.items() if long in _flags})


def _as_flag(named: Option) -> str:
    flag = _flags.get(named.name)
    if not flag:
        return _flags.get(f"no_{named.name}", str(named)) if named.value == "False" else str(named)
    if named.value == "False":
        return f"no {flag}"
    if named.value is None or named.value == "True":
        return flag
    return flag + " " + named.value.strip('"')


def with_flags(advice: BaseException | str) -> str:
    """Spell the library's options as flags: message="last" becomes --message last."""
    return spelt(marked(advice), _as_flag)


def warn(text: Warning | str) -> None:
    say(f"warning: {with_flags(text)}")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each distinct warning once, as one line without the source code that raised it."""
    shown: set[str] = set()

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            warn(message)

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show
        yield


@contextmanager
def compilation_notice() -> Iterator[None]:
    """Explain the wait, once, if numba finds no cached code and really compiles."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        given = False

        def on_start(self, _: object) -> None:
            if not self.given:
                self.given = True
                say(
                    "Compiling kernels for this CPU, which can take half a minute. They are cached."
                )

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show long work on a terminal, and yield a function that adds to the amount done.

    Without a total there is no percentage, only the time spent.
    """
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda amount: None
        return
    done, finished = 0.0, threading.Event()

    def advance(amount: float) -> None:
        nonlocal done
        done += amount

    def draw() -> None:
        if finished.wait(_DELAY):
            return
        from rich import console
        from rich import progress as bars

        clock = bars.TimeElapsedColumn() if total is None else bars.TimeRemainingColumn()
        label = bars.TextColumn("{task.description}", markup=False)
        display = bars.Progress(
            *(label, bars.BarColumn(), bars.TaskProgressColumn(), clock),
            console=console.Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        task = display.add_task(description, total=total, completed=int(done))
        with suppress(OSError), display:
            while not finished.wait(0.1):
                display.update(task, completed=done, refresh=True)

    drawer = threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield advance
    finally:
        finished.set()
        drawer.join()


def abandon_progress() -> None:
    """Clear the bar and bring back the cursor, for a process that exits without unwinding."""
    if "rich.live" in sys.modules and sys.__stderr__ and sys.__stderr__.isatty():
        with suppress(OSError):
            print("\r\x1b[2K\x1b[?25h", end="", file=sys.__stderr__, flush=True)
            sys.stderr = sys.__stderr__
