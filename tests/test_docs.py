"""Run the examples of README.md and docs/: each page in order, in an empty folder of its own.

`python` blocks share one namespace. In `console` blocks, each line that starts with `$ ` is run by
the shell and must succeed, or exit with status 2 if the output shown has an `error:` line. `sh`
blocks are one shell session, in which every line must succeed. The README's session starts as a
user's does, with a `.venv` but without the command on the PATH. Lines that install, or that start
the tests or a benchmark, are not run from within the tests, but what they name must exist.

Other blocks are not run. A comment on the line before a block changes how it is treated:

    <!-- file: NAME -->   save the block as NAME instead
    <!-- gpu -->          run it with a GPU, emulated where there is none
    <!-- exact -->        the commands must print what is shown
    <!-- skip: WHY -->    do not run it
"""

import doctest
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.cli.running import run
from tests.conftest import _device, _emulated

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]

_FENCE = re.compile(
    r"(?P<marks>(?:^ *<!--.*-->\s*\n)*)^ *```(?P<language>\w*).*\n(?P<text>(?s:.*?))^ *```",
    re.MULTILINE,
)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
_PLAIN_CALL = re.compile(r"blocktri [\w\s.,:=/+-]*")
_TOOL = re.compile(r"python -m ((?:bench|tests)\.[\w.]+)")
_SCRIPT = re.compile(r"(?:python3|bash) (run\.py|\.ci/\w+)")
_INSTALLER = re.compile(r"(?:uv )?pip ")


class Block(NamedTuple):
    line: int
    language: str
    text: str
    marks: dict


def blocks(page):
    for match in _FENCE.finditer(page):
        marks = dict(re.findall(r"<!-- *(\w+):? *(.*?) *-->", match["marks"]))
        line = page.count("\n", 0, match.start("text")) + 1
        yield Block(line, match["language"], textwrap.dedent(match["text"]), marks)


def run_page(path):
    namespace = {"__name__": "__main__"}
    session = fresh_clone() if is_front_page(path) else with_the_command()
    for block in blocks(path.read_text(encoding="utf-8")):
        if "skip" in block.marks:
            continue
        if name := block.marks.get("file"):
            Path(name).write_text(block.text, encoding="utf-8")
        elif block.language == "sh":
            session = run_shell(block, path, session)
        elif block.language in ("python", "console"):
            with _device() if "gpu" in block.marks else nullcontext():
                if block.language == "python":
                    run_python(block, path, namespace)
                else:
                    run_console(block, path)


def is_front_page(path):
    return path.name == "README.md" and ROOT / "docs" not in path.parents


def run_python(block, path, namespace):
    if not block.text.startswith(">>> "):
        exec(compile("\n" * (block.line - 1) + block.text, path, "exec"), namespace)
        return
    test = doctest.DocTestParser().get_doctest(block.text, {}, path.name, str(path), block.line - 1)
    test.globs = namespace
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert runner.run(test, clear_globs=False).failed == 0


def run_console(block, path):
    for command, shown in _COMMAND.findall(block.text):
        status, printed = execute(command.replace("\\\n", " "), "gpu" in block.marks)
        where = f"{path.name}, line {block.line}: $ {command}\n{printed}"
        assert status == (2 if re.search("^error:", shown, re.MULTILINE) else 0), where
        if "exact" in block.marks:
            # Talk and data are two streams, so their order is not fixed.
            lines = [line for line in printed.splitlines() if not line.startswith("Compiling")]
            assert sorted(lines) == sorted(shown.splitlines()), where


def run_shell(block, path, session):
    """Run a block in the environment that the last one left, and return the new environment."""
    lines = [line for line in block.text.replace("\\\n", " ").splitlines() if is_run_here(line)]
    script = "\n".join(["{", ":", *lines, "} >&2", "env -0"])
    words = [shutil.which("bash"), "-e", "-o", "pipefail", "-c", script]
    done = subprocess.run(words, env=session, input="", capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, f"{path.name}, line {block.line}:\n{block.text}\n{done.stderr}"
    session = dict(pair.split("=", 1) for pair in done.stdout.split("\0")[:-1])
    os.chdir(session["PWD"])
    return session


def is_run_here(line):
    if tool := _TOOL.match(line):
        assert importlib.util.find_spec(tool[1]), f"there is no {tool[1]}"
    if script := _SCRIPT.match(line):
        assert (ROOT / script[1]).is_file(), f"there is no {script[1]}"
    return not (tool or script or _INSTALLER.match(line))


def with_the_command():
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def fresh_clone():
    """Leave the folder and the PATH as `python3 run.py example` does."""
    scripts = Path(".venv/bin")
    scripts.mkdir(parents=True)
    (scripts / "activate").write_text(f"PATH={shlex.quote(with_the_command()['PATH'])}\n")
    folders = os.environ["PATH"].split(os.pathsep)
    others = [folder for folder in folders if not Path(folder, "blocktri").exists()]
    return os.environ | {"PATH": os.pathsep.join(others)}


def execute(command, needs_gpu):
    if _PLAIN_CALL.fullmatch(command) and "/dev/" not in command:  # saves starting Python
        outcome = run(shlex.join(shlex.split(command)[1:]))
        return outcome.status, outcome.out + outcome.err
    env = with_the_command()
    words = ["bash", "-o", "pipefail", "-c", command]
    if needs_gpu and _emulated():
        env["PYTHONPATH"] = str(ROOT)
        words = [sys.executable, "-m", "tests.emulator", *words]
    done = subprocess.run(words, env=env, input="", capture_output=True, text=True, timeout=600)
    return done.returncode, done.stdout + done.stderr


def prose(page):
    return _FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\((?!\w+:)([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [link for link in links if not resolves(link)]


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_of_a_page_run(page, empty_folder):
    run_page(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_links_of_a_page_lead_to_files_and_headings(page):
    assert broken_links(page) == []


def test_a_broken_link_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# How `a_b` works, in 5G\n```sh\n# comment\n```\n"
        "[a](#how-a_b-works-in-5g) [b](page.md) [c](absent.md) [d](page.md#comment) [e](#how)"
    )
    assert broken_links(page) == ["absent.md", "page.md#comment", "#how"]


@pytest.mark.parametrize(
    "example",
    [
        "```python\nassert open('a.txt').read() == 'other'\n```",
        "```python\n>>> 1 + 1\n3\n```",
        "```console\n$ true\n$ false | cat\n```",
        "```sh\nfalse\ntrue\n```",
        "```sh\npython -m tests.absent\n```",
        "```sh\nbash .ci/absent\n```",
        "```console\n$ blocktri inf\n```",
        "```console\n$ true\nerror: none\n```",
        "<!-- exact -->\n```console\n$ cat \\\n  a.txt\nother\n```",
    ],
)
def test_a_wrong_example_is_caught(example, empty_folder):
    page = empty_folder / "page.md"
    sound = "<!-- file: a.txt -->\n```text\ntext\n```\n<!-- skip: why -->\n```sh\nfalse\n```\n"
    sound += "```sh\nexport A=1\n```\n```sh\ntest $A = 1\n```\n"
    sound += "<!-- exact -->\n```console\n$ cat a.txt\ntext\n```\n"
    page.write_text(sound)
    run_page(page)
    page.write_text(sound + example)
    with pytest.raises(AssertionError):
        run_page(page)


def test_the_readme_must_put_the_command_on_the_path(empty_folder):
    page = empty_folder / "README.md"
    page.write_text("```sh\nblocktri --version\n```")
    with pytest.raises(AssertionError, match="command not found"):
        run_page(page)


def test_ci_runs_the_lines_of_the_readme_that_the_tests_cannot():
    sessions = (b.text for b in blocks(PAGES[0].read_text(encoding="utf-8")) if b.language == "sh")
    lines = [line for text in sessions for line in text.splitlines() if not is_run_here(line)]
    script = (ROOT / ".ci" / "run").read_text()
    assert lines and all(f"\n{line.partition('#')[0].strip()}" in script for line in lines)
