"""Each release's pickles load, and new ones name no private module."""

import copy
import gzip
import inspect
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.codes.code import outer_checks, with_outer_checks
from tests.support.matrices import HAMMING
from tests.support.specimens import (
    PROTOCOLS,
    STORED,
    behaviour,
    chain_specimens,
    later_specimens,
    specimens,
)

FIXTURES = Path(__file__).parent / "fixtures"
PUBLIC = {"blocktri_gpu"}


@pytest.fixture(scope="module")
def things():
    return specimens()


@pytest.fixture(scope="module")
def later_things():
    return later_specimens()


def stored(protocol, folder="pickles-1"):
    return gzip.decompress((FIXTURES / folder / f"protocol-{protocol}.pickle.gz").read_bytes())


def our_modules(data):
    """A module's name is the first word of GLOBAL's argument, or from protocol 4 a string."""
    texts = (text for _, text, _ in pickletools.genops(data) if isinstance(text, str))
    return {text.split()[0] for text in texts if text.startswith("blocktri_gpu")}


def objects(things):
    """Python itself names a class or a function that is pickled as such, by its own module."""
    named = "errors", "classes", "functions", "more functions"
    return {name: group for name, group in things.items() if name not in named}


def assert_alike(copies, things):
    for name, group in things.items():
        assert behaviour(copies[name]) == behaviour(group), name


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_pickles_of_77afe7e_load(protocol, things):
    assert "blocktri_gpu.code" in our_modules(stored(protocol))
    loaded = pickle.loads(stored(protocol))
    assert_alike(loaded, things)
    assert our_modules(pickle.dumps(objects(loaded))) <= PUBLIC


@pytest.mark.parametrize("protocol", STORED["pickles-2"][1])
def test_the_pickles_of_078f1fc_load(protocol, later_things):
    loaded = pickle.loads(stored(protocol, "pickles-2"))
    assert_alike(loaded, later_things)
    assert our_modules(pickle.dumps(objects(loaded), protocol)) <= PUBLIC
    assert_alike(pickle.loads(pickle.dumps(loaded, protocol)), later_things)


def test_the_stored_chains_load():
    loaded = pickle.loads(stored(5, "pickles-3"))
    assert_alike(loaded, chain_specimens())
    assert our_modules(pickle.dumps(loaded)) <= PUBLIC


def test_a_process_that_has_imported_nothing_loads_rate_matchers_and_links(later_things):
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['links'])"
    data = stored(5, "pickles-2")
    done = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True)
    assert done.stdout.decode().strip() == str(later_things["links"]), done.stderr.decode()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_new_pickles_name_only_public_modules(protocol, things):
    assert our_modules(pickle.dumps(objects(things), protocol)) <= PUBLIC
    assert_alike(pickle.loads(pickle.dumps(things, protocol)), things)


@pytest.mark.parametrize("age", ["old", "new"])
def test_a_process_that_has_imported_nothing_loads_them(age, things):
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['encoders'])"
    data = stored(4) if age == "old" else pickle.dumps(things)
    done = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True)
    assert done.stdout.decode().strip() == str(things["encoders"]), done.stderr.decode()


@pytest.mark.parametrize("module", [bt, sim])
def test_every_public_name_shows_its_source_and_loads_by_its_public_path(module):
    for name in module.__all__:
        assert f" {name}" in inspect.getsource(getattr(module, name))
        assert pickle.loads(f"c{module.__name__}\n{name}\n.".encode()) is getattr(module, name)


def test_what_was_found_about_a_code_is_left_out_and_what_was_said_is_kept():
    code = with_outer_checks(bt.Code(HAMMING), 1)
    before = pickle.dumps(code)
    assert code.lift == 1
    assert pickle.dumps(code) == before
    assert outer_checks(pickle.loads(before)) == outer_checks(copy.deepcopy(code)) == 1


class Hamming(bt.Code):
    def __init__(self, name):
        super().__init__(HAMMING)
        self._name = name


def test_a_users_subclass_keeps_its_attributes():
    code = pickle.loads(pickle.dumps(Hamming("mine")))
    assert (type(code), code._name) == (Hamming, "mine")
    assert np.array_equal(code.matrix.toarray(), HAMMING)


def test_loading_a_pickle_registers_every_portable_class():
    sources = (path.read_text("utf-8") for path in Path(bt.__file__).parent.rglob("*.py"))
    marked = sum(text.count("\n@portable(") for text in sources)
    script = "import blocktri_gpu as bt; print(len(bt._restore.__globals__['REGISTERED']))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert int(done.stdout) == marked


def test_a_module_that_never_was_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        pickle.loads(b"cblocktri_gpu.nothing\nCode\n.")


def test_classes_and_functions_that_were_pickled_by_their_own_modules_still_load():
    named = pickle.loads((Path(__file__).parent / "fixtures/pickles-3/names.pickle").read_bytes())
    assert len(named) == 26
    for name, thing in named.items():
        assert thing is getattr(bt if name in bt.__all__ else sim, name)
