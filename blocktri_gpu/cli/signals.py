"""Ctrl-C and requests to terminate stop a command promptly, whatever it is doing.

They arrive as KeyboardInterrupt, so unfinished outputs are withdrawn in the usual way. But Python
handles signals only between its own instructions, and one kernel may run for minutes. Kernels
release the GIL, so a watching thread ends the process if the main thread does not respond.
"""

import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

_GRACE = 1.0  # seconds
_NAMES = {
    getattr(signal, name): name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
}


def _reason(number: int) -> str:
    return "Interrupted." if number == signal.SIGINT else f"Stopped by {_NAMES[number]}."


@contextmanager
def interruptible(abort: Callable[[str], NoReturn]) -> Iterator[None]:
    """Turn signals into KeyboardInterrupt, or call `abort` where that cannot work."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handled = threading.Event()
    # A signal that is ignored, as under nohup, or that the caller handles, is left alone.
    defaults = (signal.SIG_DFL, signal.default_int_handler)
    taken = [number for number in _NAMES if signal.getsignal(number) in defaults]

    def interrupt(number: int, frame: Any) -> None:
        handled.set()
        raise KeyboardInterrupt(_reason(number))

    def watch() -> None:
        while number := reader.recv(1)[0]:
            if number in taken and not handled.wait(_GRACE):
                abort(_reason(number))

    def on_unraisable(details: Any) -> None:
        # The compiler calls back into Python from C, where an exception is printed and dropped.
        if isinstance(details.exc_value, KeyboardInterrupt):
            abort(str(details.exc_value))
        old_hook(details)

    with ExitStack() as undo:
        reader, writer = map(undo.enter_context, socket.socketpair())
        writer.setblocking(False)
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        undo.callback(watcher.join)
        undo.callback(writer.send, b"\0")
        undo.callback(handled.set)
        undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno()))
        old_hook, sys.unraisablehook = sys.unraisablehook, on_unraisable
        undo.callback(setattr, sys, "unraisablehook", old_hook)
        for number in taken:
            undo.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
