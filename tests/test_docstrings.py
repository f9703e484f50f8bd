"""The examples in the docstrings of public names run as a user would paste them.

Each docstring starts in an empty folder with an empty namespace, so it must import what it uses.
"""

import doctest
import inspect
from functools import cached_property

import pytest

import blocktri_gpu as bt
from blocktri_gpu import analysis, simulate


def public_docstrings():
    """Yield the name and docstring of each public name, and of each public member of a class."""
    for module in bt, analysis, simulate:
        for name in module.__all__:
            thing, place = getattr(module, name), f"{module.__name__}.{name}"
            yield place, thing.__doc__
            for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
                if not member.startswith("_") and is_ours(value):
                    yield f"{place}.{member}", value.__doc__


def is_ours(member):
    """Tell our methods and properties from plain values, and from what a built-in class gives."""
    if isinstance(member, property | cached_property):
        return True
    return inspect.isroutine(member) and "blocktri_gpu" in str(getattr(member, "__module__", ""))


DOCSTRINGS = dict(public_docstrings())


def failures_of(name, docstring):
    """Run a docstring's examples, and return the report of those that fail."""
    test = doctest.DocTestParser().get_doctest(docstring, {"__name__": "__main__"}, name, None, 0)
    flags, report = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, []
    doctest.DocTestRunner(verbose=False, optionflags=flags).run(test, out=report.append)
    return "".join(report)


@pytest.mark.parametrize("name", [name for name, text in DOCSTRINGS.items() if ">>>" in str(text)])
def test_the_examples_of_a_docstring_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    report = failures_of(name, DOCSTRINGS[name])
    assert not report, report


def test_every_public_name_has_a_docstring_and_those_at_the_top_an_example():
    assert [name for name, text in DOCSTRINGS.items() if not text] == []
    tops = [
        f"{module.__name__}.{name}"
        for module in (bt, analysis, simulate)
        for name in module.__all__
    ]
    assert [name for name in tops if ">>>" not in DOCSTRINGS[name]] == []


def test_methods_and_properties_are_found():
    members = "Code.girth", "Code.syndrome", "Encoder.load", "simulate.MinSum.decode"
    assert {f"blocktri_gpu.{member}" for member in members} <= DOCSTRINGS.keys()
    assert "blocktri_gpu.InputError.add_note" not in DOCSTRINGS


@pytest.mark.parametrize("example", [">>> 1 + 1\n3", ">>> code = bt.Code([[1, 1]])"])
def test_a_wrong_result_or_a_missing_import_is_caught(example):
    assert failures_of("planted", example)
