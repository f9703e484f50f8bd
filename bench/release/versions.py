"""A version of the package in a folder, and Python processes that import that one."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from .. import Unavailable

RELEASE = "77afe7e"
HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[1]


@dataclass(frozen=True)
class Version:
    tree: Path
    folder: Path  # in which its processes work

    def start(self, *arguments: str | Path, **variables: str) -> "subprocess.Popen[str]":
        self.folder.mkdir(exist_ok=True)
        env = os.environ | {"PYTHONPATH": str(self.tree), "PYTHONDONTWRITEBYTECODE": ""} | variables
        pipe = subprocess.PIPE
        with self._log.open("w") as log:
            return subprocess.Popen(
                [sys.executable, "-P", *arguments],
                cwd=self.folder,
                env=env,
                stdin=pipe,
                stdout=pipe,
                stderr=log,
                text=True,
            )

    def run(self, *arguments: str | Path, **variables: str) -> str:
        with self.start(*arguments, **variables) as process:
            printed = process.communicate()[0]
        if process.returncode:
            raise self.failure()
        return printed

    def failure(self) -> Unavailable:
        return Unavailable(f"A process of {self.tree} failed:\n{self._log.read_text()[-2000:]}")

    def verify(self) -> None:
        """Refuse to go on if Python would import some other copy."""
        found = Path(self.run("-c", "import blocktri_gpu as bt; print(bt.__file__)").strip())
        if found.resolve().parents[1] != self.tree:
            raise Unavailable(f"{self.tree} holds no blocktri_gpu. Name the root of a checkout.")

    @property
    def _log(self) -> Path:
        return self.folder.with_suffix(".log")


def unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        raise Unavailable(f"git cannot find {RELEASE}. Fetch the whole history, or give DIR.")
    folder.mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder
