"""A release and this checkout on the same jobs, each in a process of its own, taking turns."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial

from blocktri_gpu import sample_code, write_code

from .. import codes
from ..timing import ONE_THREAD, Clock, InWorkers, Timing, side_by_side
from ..versions import Version
from . import jobs

NOISE = 1.1  # a ratio of times up to this is no finding

Job = Callable[[], jobs.Call]
Row = tuple[str, Timing, Timing]  # a case, the release's time and the checkout's

_LAYERED = {"schedule": "layered", "iterations": 20}
DECODERS = {
    "fixed": {"rule": "MinSum", "offset": 0.5, "bits": 6, **_LAYERED},
    "float": {"rule": "MinSum", "offset": 0.5, **_LAYERED},
    "sum-product": {"rule": "SumProduct"},
    "layered-sum-product": {"rule": "SumProduct", **_LAYERED},
}
_MACKAY, _GF64 = codes.at_hand(["mackay-8000", "gf64"])
# A code, a decoder, and levels of Eb/N0. The decoder alone is timed at the first.
_LINKS = [
    ("wimax-576-1/2", "fixed", 2.5, 4.0),
    (_MACKAY, "fixed", 1.7, 3.0),
    ("nr-bg1-z384", "fixed", 1.0),
    ("dvb-s2-64800-1/2", "fixed", 1.4),
    ("nr-8448-9504", "fixed", 4.4),
    ("regular-1008", "float", 2.5),
    ("nr-bg1-z384", "float", 1.0),
    ("wifi-648-1/2", "sum-product", 2.0),
    ("beidou-b1c", "sum-product", 2.0),
    (_GF64, "layered-sum-product", 2.0),
    ("regular-gf256", "layered-sum-product", 2.0),
]
_COMMANDS = {
    "encode": "-m blocktri_gpu encode H.alist --random 1000 -o words.npy".split(),  # noqa: SIM905
    "simulate": "-m blocktri_gpu simulate H.alist --ebn0 2 --max-frames 32".split(),  # noqa: SIM905
}


def library_cases(size: int) -> Iterator[tuple[str, Job]]:
    """Yield the name and the job of each case. A large batch has `size` bytes of output."""
    binary = "regular-1008", "wifi", "5g-bg1", "dvb-s2", "nr-8448-9504"
    for code in *binary, "e8", "beidou-b1c":
        for layout in ["symbols", "sliced"] + ["packed"] * (code in binary):
            yield f"encode {code} {layout}", partial(jobs.encode, code, layout, size)
    for code in "regular-1008", "5g-bg1", "nr-8448-9504":
        yield f"encode {code} one word", partial(jobs.encode_few, code, 1)
        yield f"encode {code} 32 words", partial(jobs.encode_few, code, 32)
    for code in "regular-1008", "e2", "5g-bg1", "dvb-s2", "e8":
        yield f"prepare {code}", partial(jobs.prepare, code)
    yield "recover nr-8448-9504 one frame", partial(jobs.recover, "nr-8448-9504")
    for code, name, *levels in _LINKS:
        decoder = DECODERS[name]
        unstopped = decoder | {"early_stop": False, "iterations": 20}
        yield f"decode {code} {name} batch", partial(jobs.decode, code, unstopped, levels[0])
        yield f"decode {code} {name} one frame", partial(jobs.decode, code, decoder, levels[0], 1)
        for ebn0 in levels:
            simulate = partial(jobs.simulate, code, decoder, ebn0)
            yield f"simulate {code} {name} {ebn0:g} dB", simulate
            if decoder.get("bits"):
                yield (
                    f"fast noise {code} {name} {ebn0:g} dB",
                    partial(simulate, {"fast_noise": True}),
                )
    fading = "regular-1008", DECODERS["float"], 11.0, {"fading": True, "qam": 64}
    yield "simulate regular-1008 float 64-QAM in fading", partial(jobs.simulate, *fading)


def library(
    versions: Sequence[Version], cases: dict[str, Job], rounds: int, clock: Clock
) -> Iterator[Row]:
    with ExitStack() as stack:
        workers = [stack.enter_context(v.with_variables(**ONE_THREAD).worker()) for v in versions]
        for name, job in cases.items():
            contenders = {side: InWorkers(job, worker) for side, worker in enumerate(workers)}
            yield name, *side_by_side(contenders, rounds=rounds, turn=0.1, clock=clock).values()


def _first_run(version: Version, *arguments: str) -> None:
    with tempfile.TemporaryDirectory() as empty:
        version.with_variables(NUMBA_CACHE_DIR=empty).run(*arguments)


# How to run Python, and its arguments.
STARTS = {
    "start import": (Version.run, ["-c", "import blocktri_gpu"]),
    **{f"start warm {name}": (Version.run, words) for name, words in _COMMANDS.items()},
    **{f"start first {name}": (_first_run, words) for name, words in _COMMANDS.items()},
}


def starts(versions: Sequence[Version], names: list[str], rounds: int) -> Iterator[Row]:
    """Time whole commands, on every core and by the wall clock, as their user waits for them."""
    for name in names:
        run, arguments = STARTS[name]
        for version in versions:
            version.folder.mkdir(exist_ok=True)
            write_code(sample_code((3, 6), 1008, seed=1), version.folder / "H.alist")
            version.run(*arguments)  # compiles the bytecode too, as pip does when it installs
        calls = {side: partial(run, v, *arguments) for side, v in enumerate(versions)}
        count = min(rounds, 2) if run is _first_run else rounds
        yield name, *side_by_side(calls, rounds=count, turn=0, warm_up=False).values()
