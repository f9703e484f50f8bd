"""Set up blocktri-gpu in .venv and use it. This needs only Python 3.11 or later.

    python3 run.py example            sample a code, then encode and check a batch
    python3 run.py test [OPTION...]   run the tests (they need a C compiler); options go to pytest
    python3 run.py setup [EXTRA...]   only install, with extras such as cuda13, dask or lint

Versions come from requirements.lock. BLOCKTRI_VENV names another folder for the environment.
"""

import hashlib
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("BLOCKTRI_VENV") or ROOT / ".venv").resolve()
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
STAMP = VENV / "blocktri-setup.json"

EXAMPLE = (
    "sample 3,6 --n 1008 --seed 1 -o H.alist",
    "info H.alist",
    "encode H.alist --random 10000 --seed 1 -o words.npy",
    "check H.alist words.npy",
)


def call(*command, folder=ROOT, advice=None):
    """Run a command with the environment active, and end this script if it fails."""
    path = f"{SCRIPTS}{os.pathsep}{os.environ.get('PATH', '')}"
    status = subprocess.call(list(map(str, command)), cwd=folder, env={**os.environ, "PATH": path})
    if status:
        sys.exit(advice or status)


def setup(*extras):
    """Install the checkout with these extras, unless the environment has them already."""
    inputs = b"".join(
        (ROOT / name).read_bytes() for name in ("pyproject.toml", "requirements.lock")
    )
    state = hashlib.sha256(inputs + os.fsencode(ROOT)).hexdigest()
    try:
        stamp = json.loads(STAMP.read_text()) if PYTHON.exists() else {}
    except (OSError, ValueError):
        stamp = {}
    if stamp.get("state") == state and set(extras) <= set(stamp["extras"]):
        return
    wanted = sorted({*extras, *stamp.get("extras", [])})
    print(f"Installing into {VENV}. This takes a minute or two, once.", flush=True)
    if not stamp:
        advice = "Python could not create an environment. On Debian, install python3-venv."
        call(sys.executable, "-m", "venv", VENV, advice=advice)
    project = f".[{','.join(wanted)}]" if wanted else "."
    pip = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    advice = "The installation failed. Mend what pip reports above, and run this again."
    call(*pip, "--constraint", "requirements.lock", "--editable", project, advice=advice)
    STAMP.write_text(json.dumps({"state": state, "extras": wanted}))


def example():
    setup()
    folder = ROOT / "build" / "example"
    folder.mkdir(parents=True, exist_ok=True)
    for line in EXAMPLE:
        print(f"\n$ blocktri {line}", flush=True)
        call(SCRIPTS / "blocktri", *shlex.split(line), folder=folder)
    activate = f"{'' if os.name == 'nt' else '. '}{SCRIPTS / 'activate'}"
    print(f"\nThe files are in {folder}. To put blocktri on your PATH, run:\n\n    {activate}")


def test(*options):
    setup("test")
    call(PYTHON, "-m", "pytest", "--numprocesses=2", "--dist=worksteal", *options)


def main(task="", *rest):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"This needs Python 3.11 or later, not {sys.version.split()[0]}.")
    if task == "example" and not rest:
        example()
    elif task == "test":
        test(*rest)
    elif task == "setup":
        setup(*rest)
    else:
        print(__doc__)
        sys.exit(0 if task in ("-h", "--help") else 2)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit("Interrupted.")
