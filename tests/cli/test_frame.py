"""What all commands share: help, wording, reports and failures."""

import errno
import json
import signal
import warnings

import numpy as np
import pytest

from blocktri_gpu.cli import reports, sample, talk
from blocktri_gpu.cli.app import COMMANDS
from blocktri_gpu.encoding.schedule.schedule import Cost
from blocktri_gpu.errors import Advice, InputError, option


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_listed_and_has_help(blocktri, name):
    assert f"\n  {name} " in blocktri("", status=0).out
    assert f"Usage: blocktri {name}" in blocktri(f"{name} --help", status=0).out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("encdoe", "No such command 'encdoe'"),
        ("info", "See 'blocktri info --help'"),
        ("info H --lift many", "--lift"),
        ("info H --poly x^3", "such as 285 or 0x11D"),
        ("info H --colour", "--colour"),
        ("check - -", "cannot hold both the code and the words"),
    ],
)
def test_a_usage_error_is_one_line(blocktri, line, message):
    assert message in blocktri(line).refusal


@pytest.mark.parametrize(
    ("library", "command"),
    [
        (f"Use {option('values', 'exponent+1')}.", "Use --values exponent+1."),
        (f"Pass {option('transpose', True)}.", "Pass --transpose."),
        (f"{option('max_frames', 0.5)} or {option('q')}", "--max-frames 0.5 or --q"),
        (f"It has {option('layout', 'packed')}.", 'It has layout="packed".'),
        (f"runs q=4/q=8.alist: use {option('q', 8)}.", "runs q=4/q=8.alist: use --q 8."),
    ],
)
def test_keywords_are_shown_as_the_commands_flags(library, command):
    talk.speak_for(["--values", "--q", "--transpose", "--max-frames"])
    assert talk.with_flags(InputError(library)) == command
    assert "--" not in str(InputError(library))


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--seed 1 --seed 2", "--seed is given as 1 and as 2. Only the last, 2, is used"),
        ("--seed=1 --seed 2", "--seed is given as 1 and as 2"),
        ("--seed 2 -oA.mtx --output B.mtx", "--output is given as A.mtx and as B.mtx"),
        ("--seed 2 --seed 2 --json --json", None),
    ],
)
def test_a_repeated_flag_keeps_its_last_value_and_says_so(blocktri, tmp_path, flags, warning):
    output = "" if "--output" in flags else "-o B.mtx"
    result = blocktri(f"sample 3,6 --n 12 {flags} {output}", status=0)
    assert "with --seed 2 into B.mtx" in result.err and not (tmp_path / "A.mtx").exists()
    assert result.err.count("warning:") == bool(warning) and (warning or "") in result.err


def test_a_repeated_flag_of_a_group_is_seen(blocktri):
    result = blocktri("simulate absent.alist --ebn0 1 --offset 0.25 --offset 0.5")
    assert "warning: --offset is given as 0.25 and as 0.5" in result.err


def test_a_warning_is_printed_once_and_with_flags(blocktri, monkeypatch):
    class Rounded(Advice, UserWarning):
        pass

    def warning_twice(*arguments, **keywords):
        warnings.warn(Rounded(f"{option('q', 2)} runs."), stacklevel=1)
        warnings.warn(Rounded(f"{option('q', 2)} runs."), stacklevel=2)
        return sample_code(*arguments, **keywords)

    sample_code = sample.sample_code
    monkeypatch.setattr(sample, "sample_code", warning_twice)
    for _ in range(2):  # each run of a command warns anew
        assert blocktri("sample 3,6 --n 12", status=0).err.count("warning: --q 2 runs.") == 1


def test_json_is_strict_and_plain(capsys):
    reports.report({"cost": Cost(1, 2), "rates": np.array([0.5, np.nan])}, "", True)
    cost = {"additions": 1, "multiplications": 2}
    assert json.loads(capsys.readouterr().out) == {"cost": cost, "rates": [0.5, None]}


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "Out of memory"),
        (RuntimeError("can't start new thread"), "Out of memory"),
        (OSError(errno.ENOSPC, "No space left", "scratch"), "scratch: No space left. Free some"),
        (KeyboardInterrupt(), "Interrupted"),
        (ZeroDivisionError("a slip"), "BLOCKTRI_TRACEBACK=1"),
    ],
)
def test_any_failure_is_one_line_unless_a_traceback_is_asked_for(
    blocktri, monkeypatch, error, message
):
    def fail(*arguments, **keywords):
        raise error

    monkeypatch.setattr(sample, "sample_code", fail)
    monkeypatch.delenv("BLOCKTRI_TRACEBACK", raising=False)
    handler = signal.getsignal(signal.SIGTERM)
    result = blocktri("sample E2 --n 100 -o H.alist", status=2)
    assert message in result.err and result.err.count("\n") == 1
    assert signal.getsignal(signal.SIGTERM) == handler
    monkeypatch.setenv("BLOCKTRI_TRACEBACK", "1")
    with pytest.raises(type(error)):
        blocktri("sample E2 --n 100 -o H.alist")
