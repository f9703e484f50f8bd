"""A version of the package in a folder, and Python processes that import that one.

A release is unpacked from git under build/releases, where it stays with its compiled kernels. It
gets no bench/ of its own, so this checkout's benchmarks run on it.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from . import Unavailable

RELEASES = ("77afe7e", "078f1fc")  # the oldest first
CHECKOUT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Version:
    """The package in `tree`. Its processes work in `folder`, with these environment variables."""

    tree: Path
    folder: Path
    variables: Mapping[str, str] = field(default_factory=dict)

    def with_variables(self, **variables: str) -> "Version":
        return replace(self, variables={**self.variables, **variables})

    def run(self, *arguments: str) -> str:
        """Run Python with these arguments, and return what it wrote to standard error."""
        with self._start(arguments, subprocess.DEVNULL, subprocess.PIPE) as process:
            said = process.communicate()[1].decode(errors="replace")
        if process.returncode:
            raise Unavailable(f"python {' '.join(arguments)} failed on {self.tree}:\n{said}")
        return said

    @contextmanager
    def worker(self) -> Iterator["Worker"]:
        """Start a process, and refuse to go on if it has imported some other copy."""
        serve = "-c", f"import {__name__} as versions; versions._serve()"
        with self._start(serve, subprocess.PIPE, None) as process:
            try:
                worker = Worker(process)
                if worker.call(_imported_tree) != self.tree.resolve():
                    raise Unavailable(f"{self.tree} holds no blocktri_gpu.")
                yield worker
            except BaseException:
                process.kill()
                raise

    def _start(self, arguments: tuple[str, ...], pipe: int, errors: int | None) -> subprocess.Popen:
        self.folder.mkdir(parents=True, exist_ok=True)
        path = os.pathsep.join(map(str, [self.tree, CHECKOUT]))
        env = {**os.environ, "PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "", **self.variables}
        command = [sys.executable, "-P", *arguments]
        return subprocess.Popen(
            command, cwd=self.folder, env=env, stdin=pipe, stdout=pipe, stderr=errors
        )


@dataclass(frozen=True)
class Worker:
    """A process that calls functions of bench/ on request.

    Functions travel by name, so they cannot be in `__main__`. Arguments and results should be plain
    data, since the other side may have other classes.
    """

    process: subprocess.Popen

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        self.send(function, *arguments)
        return self.receive()

    def send(self, function: Callable[..., Any], *arguments: object) -> None:
        self.process.stdin.write(pickle.dumps((function, arguments)))
        self.process.stdin.flush()

    def receive(self) -> Any:
        try:
            result, failure = pickle.load(self.process.stdout)
        except EOFError:
            failure = f"It ended with status {self.process.wait()}."
        if failure:
            raise Unavailable(f"A worker process failed:\n{failure}")
        return result


def _serve() -> None:
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed is taken for a result
    with suppress(EOFError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                reply = function(*arguments), None
            except Exception:
                reply = None, traceback.format_exc()
            results.write(pickle.dumps(reply))
            results.flush()


def _imported_tree() -> Path:
    import blocktri_gpu

    return Path(blocktri_gpu.__file__).resolve().parents[1]


def release(commit: str, folder: Path) -> Version:
    """Return the version of a commit, whose processes work in `folder`."""
    name = _git("rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    tree = CHECKOUT / "build" / "releases" / name[:12]
    if not tree.exists():
        tree.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=tree.parent) as scratch:
            (draft := Path(scratch, "tree")).mkdir()
            archive = _git("archive", name, "blocktri_gpu", "kernels")
            subprocess.run(["tar", "-x"], input=archive, cwd=draft, check=True)
            draft.rename(tree)
    return Version(tree, folder, {"NUMBA_CACHE_DIR": str(tree / "compiled")})


def _git(*arguments: str) -> bytes:
    done = subprocess.run(["git", *arguments], cwd=CHECKOUT, capture_output=True)
    if done.returncode:
        raise Unavailable(f"git {' '.join(arguments)} failed. Fetch the whole history.")
    return done.stdout
