"""The emulator as tests see it: switch it on, configure it, count, expect findings.

Nothing heavy is imported until cupy is, so a process that never uses cupy does not notice it.
"""

import atexit
import contextlib
import functools
import gc
import os
import sys
import tempfile

from .findings import Report
from .imports import after_import
from .settings import ENVIRONMENT, VARIABLE, environment, inherited

_PATCHED = (
    *(f"cupy_backends.cuda.{name}" for name in ("api.runtime", "api.driver")),
    *(f"cupy_backends.cuda.libs.{name}" for name in ("cublas", "cusparse")),
    "cupy",
)
_PROBING = "blocktri_gpu.simulate"


def _forget_devices():
    """A real machine never changes under a process, so what has been cached about it must go."""
    for name, module in list(sys.modules.items()):
        if name.startswith("blocktri_gpu.") and (name.startswith(_PROBING) or ".cuda" in name):
            for value in list(vars(module).values()):
                if hasattr(type(value), "cache_clear") and value.__module__ == name:
                    value.cache_clear()


class Emulator:
    def __init__(self):
        self.settings, path = inherited()
        self.report = Report(path)
        self.active = False
        self.counters = []
        self._machine = None
        after_import(_PATCHED, self._patch)

    def _patch(self, module):
        from .machine import Machine
        from .patches import patch

        self._machine = self._machine or Machine(self)
        patch(module, self._machine)

    def _changed(self):
        _forget_devices()
        if self._machine:
            self._machine.settings_changed()

    def configure(self, **changes):
        """Change fields of Settings, here and in child processes that start from now on."""
        settings = self.settings._replace(**changes)
        if settings.capability != self.settings.capability and self._machine:
            raise ValueError("cupy keeps the capability it first saw. Use --capability instead.")
        if "memory" in changes:
            gc.collect()  # or the leftovers of earlier tests would count against the limit
        self.settings = settings
        os.environ.update(environment(settings, self.report.path))
        self._changed()

    @contextlib.contextmanager
    def switched_on(self):
        """Emulate within the block, undo its configuration after it, and fail on its findings."""
        before = self.active, self.settings, self.report
        variables = {name: os.environ.get(name) for name in ENVIRONMENT}
        with tempfile.NamedTemporaryFile(prefix="findings-") as file:
            self.active, self.report = True, Report(file.name)
            self.configure()
            try:
                yield self
            finally:
                if self._machine:
                    self._machine.reset()
                findings = self.report.lines()
                self.active, self.settings, self.report = before
                for name, value in variables.items():
                    os.environ.pop(name) if value is None else os.environ.update({name: value})
                self._changed()
        if findings:
            raise AssertionError("\n".join(["The emulator found:", *findings]))

    @property
    def contexts(self):
        """The devices on which a context has been opened since the emulator was switched on."""
        return set(self._machine.contexts) if self._machine else set()

    def expect(self, *kinds):
        """A block that must cause a finding of one of these kinds. Yields the list of them."""
        return self.report.expect(kinds)

    @contextlib.contextmanager
    def counting(self):
        """Yield the Counts of the launches and copies within the block."""
        from .counts import Counts

        self.counters.append(counts := Counts())
        try:
            yield counts
        finally:
            self.counters.remove(counts)

    def _fail_on_findings(self):
        if findings := self.report.lines():
            print(*(f"emulator: {line}" for line in findings), sep="\n", file=sys.stderr)
            sys.stdout.flush()
            os._exit(70)  # an exit handler has no other way to change the status


@functools.cache
def prepare():
    """The process's emulator. Until it is switched on, cupy sees the machine as it is."""
    if "cupy" in sys.modules:
        raise RuntimeError("Install the emulator before cupy is imported.")
    return Emulator()


def install():
    """Switch the emulator on for the rest of the process, and return it."""
    emulator = prepare()
    if not emulator.active and VARIABLE not in os.environ:
        atexit.register(emulator._fail_on_findings)
    emulator.active = True
    return emulator
