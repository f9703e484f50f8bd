"""Imports run one way, and the public names are the promised ones."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import blocktri_gpu as bt

PACKAGE = Path(bt.__file__).parent
ORDER = [
    *(
        "_version",
        "errors",
        "_pickles",
        "core",
        "jit",
        "cuda",
        "codes",
        "files",
        "encoding",
        "channel",
        "decoding",
        "simulate",
        "tools",
        "cli",
        "__main__",
        "__init__",
    ),
]


def imported_layers(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{name.name}".split(".")[1] for name in node.names)


def test_imports_run_one_way():
    backwards = {
        (layer, imported)
        for path in PACKAGE.rglob("*.py")
        for layer in [path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for imported in imported_layers(path)
        if ORDER.index(imported) > ORDER.index(layer)
    }
    assert backwards == set()


def test_the_public_names():
    def public(thing):
        return {name for name in dir(thing) if not name.startswith("_")}

    assert public(bt) == {
        *("Code", "Encoder", "sample_code", "design_code", "read_code", "write_code", "lift_code"),
        *("standard_code", "standard_codes", "RateMatcher"),
        *("InputError", "DeviceError", "FormatWarning"),
    }
    assert all(getattr(bt, name).__doc__ for name in public(bt))
    assert public(bt.Code) == {
        "matrix",
        "q",
        "poly",
        "m",
        "n",
        "punctured",
        "lift",
        "girth",
        "syndrome",
        "is_codeword",
    }
    assert public(bt.RateMatcher) == {
        "nr",
        "code",
        "k",
        "n",
        "sent",
        "encode",
        "recover",
        "extract",
    }
    assert public(bt.Encoder) == {
        *("encode", "extract", "save", "load", "code", "method", "device", "n", "k"),
        *("message_positions", "blocks", "schedule", "cost", "paper_cost"),
    }
