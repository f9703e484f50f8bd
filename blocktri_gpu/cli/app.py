"""Find the command that was asked for, give it its flags, and run it."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable
from contextlib import nullcontext
from importlib import import_module
from typing import Annotated, Any, get_type_hints

import typer

from .._version import VERSION
from . import talk

COMMANDS = {
    "codes": "List the standard codes that CODE may name.",
    "info": "Describe a code and the cost of encoding it.",
    "analyze": "Find short cycles, trapping sets and light codewords.",
    "prepare": "Prepare an encoder and save it.",
    "encode": "Turn messages into codewords.",
    "decode": "Correct errors: turn LLRs into messages.",
    "extract": "Take the messages back out of codewords.",
    "check": "Test words against the parity checks.",
    "convert": "Write a code in another format.",
    "sample": "Draw a random code from an ensemble.",
    "design": "Design a code of large girth (PEG).",
    "compare": "Count the operations of each encoding method.",
    "bench": "Measure the speed of encoding and decoding.",
    "simulate": "Measure error rates over a noisy channel.",
    "floor": "Estimate an error floor, and find its causes.",
    "plot": "Draw error-rate curves.",
    "doctor": "Test this machine's CPU and GPU set-up.",
}


def run(words: list[str]) -> int:
    """Run a command line and return its exit status."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.callback(context_settings={"help_option_names": ["-h", "--help"]})(_overview)
    chosen = next((word for word in words if not word.startswith("-")), None)
    for name, summary in COMMANDS.items():
        module = import_module(f".{name}", __package__) if name == chosen else None
        function = _with_groups(module.command) if module else lambda: None  # only ever listed
        app.command(name, short_help=summary)(function)
    group: Any = typer.main.get_command(app)
    options = group.commands[chosen].params if chosen in COMMANDS else []
    talk.speak_for(flag for option in options for flag in option.opts)
    try:
        # Not `group.main`, which has its own ideas about closed pipes and interruptions.
        with (
            talk.plain_warnings(),
            talk.compilation_notice() if chosen in COMMANDS else nullcontext(),
            group.make_context("blocktri", words) as context,
        ):
            if chosen in COMMANDS:
                _warn_of_repeats(group.commands[chosen], words[words.index(chosen) + 1 :])
            group.invoke(context)
    except typer.Exit as stop:
        return int(stop.exit_code)
    return 0


def _warn_of_repeats(command: Any, words: list[str]) -> None:
    """Warn of each single-valued flag that is given different values, of which the last wins.

    The parser drops the earlier ones, so the line is parsed again with every flag repeatable.
    """
    command = copy.copy(command)
    command.params = [copy.copy(p) for p in command.params if p.param_type_name == "option"]
    single = [p for p in command.params if not (p.is_flag or p.multiple)]
    for flag in single:
        flag.multiple = True
    context = typer.Context(command, resilient_parsing=True)  # errors are for the real parse
    given = command.make_parser(context).parse_args(words)[0]
    for flag in single:
        if len(set(values := given.get(flag.name, []))) > 1:
            talk.warn(
                f"{max(flag.opts, key=len)} is given as {' and as '.join(values)}. Only the last, "
                f"{values[-1]}, is used. Give it once, or run the command once for each value."
            )


def _show_version(wanted: bool) -> None:
    if wanted:
        print("blocktri", VERSION)
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Encode, decode and simulate any binary or non-binary LDPC code."""


def _with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter whose type is a dataclass by that class's fields.

    typer knows only flat signatures, and this lets commands share flags that are declared once.
    """

    def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
        hints = get_type_hints(function, include_extras=True)
        return [
            parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[name])
            for name, parameter in inspect.signature(function).parameters.items()
        ]

    flat, groups = [], {}
    for parameter in parameters_of(command):
        kind = parameter.annotation
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            groups[parameter.name] = kind
            flat += parameters_of(kind)
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def flat_command(**values: Any) -> None:
        built = {
            name: kind(**{field.name: values.pop(field.name) for field in dataclasses.fields(kind)})
            for name, kind in groups.items()
        }
        command(**values, **built)

    flat_command.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    flat_command.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return flat_command
