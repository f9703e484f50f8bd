"""What all commands share: help, wording, reports and failures."""

import errno
import json
import signal

import numpy as np
import pytest

from blocktri_gpu.cli import reports, sample, talk
from blocktri_gpu.cli.app import COMMANDS
from blocktri_gpu.encoding.schedule.schedule import Cost
from blocktri_gpu.errors import InputError, option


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
