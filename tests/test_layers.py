"""Imports run one way and in no circle, and the public names are the promised ones."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csgraph

import blocktri_gpu as bt
from blocktri_gpu import analysis

ROOT = Path(__file__).parents[1]

# A layer imports only from the rows above its own. Those in one row do not import each other.
LAYERS = [
    "_version errors",
    "core",
    "jit",
    "algebra",
    "cuda",
    "codes",
    "files",
    "encoding channel",
    "decoding",
    "chains",
    "analysis",
    "simulate",
    "_pickles",
    "__init__",
    "diagnostics",
    "cli",
    "__main__",
]
ROW = {layer: row for row, layers in enumerate(LAYERS) for layer in layers.split()}

IMPORTERS = ("import_module", "__import__")


def imported_names(source, package):
    """Yield what a module imports, wherever and however it does so, as absolute dotted names.

    A name that is only completed at run time ends in a star.
    """
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(IMPORTERS):
            yield from _named_in_call(node, package)


def _named_in_call(call, package):
    name, *anchors = *call.args[:2], *(k.value for k in call.keywords if k.arg == "package")
    star = "*" * isinstance(name, ast.JoinedStr)
    if star:  # as much of an f-string as is known
        name = name.values[0]
    if anchors and isinstance(anchors[0], ast.Constant):
        package = anchors[0].value
    if isinstance(name, ast.Constant):
        yield resolve_name(name.value + star, package)


def layer_of(name):
    second = [*name.split("."), ""][1]
    return second if second in ROW else "__init__"


def allowed(module, name):
    home, target = module.partition(".")[0], name.partition(".")[0]
    if {home, target} == {"blocktri_gpu"}:
        own, other = layer_of(module), layer_of(name)
        return own == other or ROW[other] < ROW[own]
    if target in ("tests", "bench") and target != home:
        return home == "bench" and f"{name}.".startswith("tests.emulator.")
    return True


def forbidden(module, source):
    names = imported_names(source, module.rpartition(".")[0])
    return [f"{module} imports {name}" for name in names if not allowed(module, name)]


def sources_in(folder):
    """Return the source of each module by its dotted name. A package's ends in __init__."""
    paths = sorted((ROOT / folder).rglob("*.py"))
    assert paths
    return {
        ".".join(p.relative_to(ROOT).with_suffix("").parts): p.read_text("utf-8") for p in paths
    }


def modules_named(name, importer, modules):
    """Return the modules that an imported name may stand for."""
    if name.endswith("*"):
        inside = {m for m in modules if m.startswith(name[:-1])} - {f"{name[:-1]}__init__"}
        return {m for m in inside if allowed(importer, m)}
    candidates = name, f"{name}.__init__", (parent := name.rpartition(".")[0]), f"{parent}.__init__"
    return set([m for m in candidates if m in modules][:1])


def circles(sources):
    """Return each largest set of modules that all reach each other by imports."""
    modules, imports = list(sources), []
    for module, source in sources.items():
        names = imported_names(source, module.rpartition(".")[0])
        reached = set().union(*(modules_named(name, module, sources) for name in names))
        imports.append([other in reached for other in modules])
    count, labels = csgraph.connected_components(np.array(imports), connection="strong")
    parts = ([modules[i] for i in np.flatnonzero(labels == label)] for label in range(count))
    return [part for part in parts if len(part) > 1]


@pytest.mark.parametrize("folder", ["blocktri_gpu", "tests", "bench"])
def test_imports_run_one_way(folder):
    assert [f for m, source in sources_in(folder).items() for f in forbidden(m, source)] == []


def test_no_modules_import_each_other_in_a_circle():
    assert circles(sources_in("blocktri_gpu")) == []


@pytest.mark.parametrize(
    "closing",
    [
        "from .a import thing",
        "from . import a",
        "from . import exported",
        "import p.a",
        "def f():\n    from .a import thing",
        "if TYPE_CHECKING:\n    from .a import Thing",
        "import_module('.a', __package__)",
        "import_module(f'.{name}', __package__)",
        "__import__('p.a')",
    ],
)
def test_a_planted_circle_is_seen(closing):
    sources = {
        "p.__init__": "from .a import exported",
        "p.a": "from .sub import thing",
        "p.sub.__init__": "from ..c import thing",
        "p.c": "from . import leaf",
        "p.leaf": "import numpy",
    }
    assert circles(sources) == []
    (circle,) = circles(sources | {"p.c": closing})
    assert {"p.a", "p.sub.__init__", "p.c"} <= set(circle) and "p.leaf" not in circle


def test_every_part_of_the_package_has_a_layer():
    package = ROOT / "blocktri_gpu"
    parts = {path.relative_to(package).parts[0] for path in package.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == set(ROW)


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("blocktri_gpu.core.batch", "from ..codes.code import Code"),
        ("blocktri_gpu.core.batch", "from .. import cli"),
        ("blocktri_gpu.core.batch", "from .. import Encoder"),
        ("blocktri_gpu.core.batch", "from blocktri_gpu.codes import code"),
        ("blocktri_gpu.core.batch", "import blocktri_gpu.codes.code"),
        ("blocktri_gpu.core.batch", "import blocktri_gpu as bt"),
        ("blocktri_gpu.core.batch", "def f():\n    if f:\n        from ..cuda import launch"),
        ("blocktri_gpu.core.batch", "importlib.import_module('blocktri_gpu.cli.talk')"),
        ("blocktri_gpu.core.batch", "import_module('..cli', __package__)"),
        ("blocktri_gpu.core.batch", "import_module('.cli', package='blocktri_gpu')"),
        ("blocktri_gpu.core.batch", "import_module(f'..cli.{name}', __package__)"),
        ("blocktri_gpu.core.batch", "__import__('blocktri_gpu.cli')"),
        ("blocktri_gpu.core.__init__", "from ..jit import isa"),
        ("blocktri_gpu.channel.streams", "from ..decoding import rules"),
        ("blocktri_gpu.channel.streams", "from ..encoding import encoder"),
        ("blocktri_gpu.encoding.encoder", "from ..decoding import graph"),
        ("blocktri_gpu.diagnostics.timings", "from ..cli import talk"),
        ("blocktri_gpu.cli.app", "import bench.timing"),
        ("blocktri_gpu.cli.app", "from tests import emulator"),
        ("tests.test_docs", "from bench import curves"),
        ("bench.batches", "from tests.support.arithmetic import Reference"),
    ],
)
def test_a_wrong_import_is_seen(module, source):
    assert len(forbidden(module, source)) == 1


def test_the_public_names():
    def public(thing):
        return {name for name in dir(thing) if not name.startswith("_")}

    assert public(bt) == {
        *("Code", "Encoder", "sample_code", "design_code", "read_code", "write_code", "lift_code"),
        *("standard_code", "standard_codes", "RateMatcher", "CodingChain"),
        *("InputError", "DeviceError", "FormatWarning"),
    }
    assert all(getattr(bt, name).__doc__ for name in public(bt))
    assert public(analysis) == {"count_cycles", "trapping_sets", "light_codewords"}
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
    assert public(bt.CodingChain) == {
        *("nr", "nr_mcs", "dvb", "code", "k", "n", "blocks", "constellation"),
        *("encode", "recover", "extract", "check"),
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
