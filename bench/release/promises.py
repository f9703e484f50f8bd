"""What a version offers and what its seeds give, as far as release 77afe7e promised it.

A group yields named facts, which are plain data. One with "stored" in its title takes a folder: the
release leaves its files there, and every version then shows what it makes of them.
"""

import contextlib
import hashlib
import inspect
import io
import itertools
import json
import pickle
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.cli import main as command

Facts = Iterator[tuple[str, object]]

ENSEMBLES = [("E2", 600, None), ("E8", 400, None), ((3, 6), 1008, 2), ((4, 6), 90, 2)]
ENSEMBLES += [((3, 6), 96, q) for q in (3, 9, 16, 31, 251, 256, 512, 65521, 65536)]
METHODS = ["block-triangular", "block-triangular-lu", "richardson-urbanke", "kaji"]
METHODS += ["shibuya-kobayashi", "block-diagonal", "generator"]
WORD_FORMATS = ["npy", "text", "csv", "raw", "packed", "bytes"]
REPORTS = [
    "info H.alist",
    "prepare H.alist -o y.btri",
    "encode H.alist --random 1 -o y.npy",
    "extract H.alist y.npy -o z.npy",
    "check H.alist y.npy",
    "sample 3,6 --n 12 -o y.alist",
    "compare H.alist --methods kaji",
    "bench H.alist --count 64 --device cpu",
    "simulate H.alist --bsc 0.1 --max-frames 1 --device cpu",
    "doctor --device cpu",
]


class Findings(NamedTuple):
    facts: dict[str, object]
    failure: str | None  # the exception that ended the group early


def collect(group: Callable[..., Facts], kept: Path | None) -> Findings:
    """Run a group in an empty folder. New warnings break no promise."""
    facts: dict[str, object] = {}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stderr(io.StringIO()) as said,
        warnings.catch_warnings(action="ignore"),
    ):
        try:
            for name, value in group(kept) if kept else group():
                facts[name] = value
        except Exception as error:  # the other groups still have something to say
            last = said.getvalue().splitlines()[-1:]
            return Findings(facts, " ".join([f"{type(error).__name__}: {error}", *last]))
    return Findings(facts, None)


def digest(*arrays: object) -> str:
    parts = (np.asarray(array, np.int64) for array in arrays)
    return hashlib.sha256(b"".join(b"%a%b" % (p.shape, p.tobytes()) for p in parts)).hexdigest()


def blocktri(line: str) -> str:
    sys.argv[1:] = line.split()
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            status = command()
        except SystemExit as end:
            status = end.code
    if status:
        raise RuntimeError(f"blocktri {line} exits with {status}")
    return printed.getvalue()


def of_code(code: bt.Code) -> str:
    H = code.matrix
    return digest(H.indptr, H.indices, H.data, [code.q, code.poly, *H.shape], code.punctured)


def of_encoder(encoder: bt.Encoder) -> str:
    """One word and many may take different paths, and so may each layout."""
    q, found = encoder.code.q, [encoder.message_positions]
    u = np.random.default_rng(1).integers(
        0, q, (600, encoder.k), np.uint8 if q <= 256 else np.uint16
    )
    found += [encoder.encode(u[:count]) for count in (1, 9, 600)]
    sliced = np.packbits(u.T, axis=1) if q == 2 else u.T
    found.append(encoder.encode(np.ascontiguousarray(sliced), layout="sliced"))
    if q == 2:
        found.append(encoder.encode(np.packbits(u, axis=1), layout="packed"))
    return digest(*found)


def of_points(points: list[sim.Point]) -> list[object]:
    counts = ["frames", "frame_errors", "undetected", "bit_errors", "bit_errors_squared"]
    return [
        [p.curve.key, p.curve.label, p.curve.channel, p.curve.decoder, p.curve.rate, p.noise]
        + [getattr(p, name) for name in [*counts, "iterations"]]
        for p in points
    ]


def quasi_cyclic() -> bt.Code:
    """A code with a dual-diagonal parity part, as the standards have."""
    shifts = np.random.default_rng(1).integers(-1, 24, (4, 4))
    parity = [[1, 0, -1, -1], [0, 0, 0, -1], [-1, -1, 0, 0], [1, -1, -1, 0]]
    return bt.lift_code(np.hstack([shifts, parity]), 24)


def own_channel(bits: np.ndarray, noise: float, rate: float, rng: np.random.Generator) -> object:
    return (1.0 - 2.0 * bits + rng.laplace(0, noise, bits.shape)) * 2 / noise


def own_decoder(llr: np.ndarray) -> object:
    return (llr < 0).astype(np.uint8)


def links() -> Iterator[tuple[str, sim.Link, list[float]]]:
    """Each has a level of noise at which some frames fail, and most have one with large LLRs."""
    code = bt.sample_code((3, 6), 252, seed=1)
    encoder = bt.Encoder(code, device="cpu")
    decoders = [
        sim.SumProduct(iterations=15),
        sim.SumProduct(schedule="layered", iterations=8, early_stop=False),
        sim.MinSum(iterations=15),
        sim.MinSum(scale=0.8, schedule="layered", iterations=15),
        sim.MinSum(offset=0.5, iterations=15),
    ]
    channels = [(sim.BSC(), [0.06, 0.001]), (sim.BEC(), [0.38, 0.1])]
    orders = {None: 2, 4: 2, 16: 4.5, 64: 7.5, 256: 11, 1024: 14, 4096: 17.5}
    for qam, level in orders.items():
        channels += [(sim.AWGN(qam=qam), [level, level + 3, level + 25])]
        channels += [(sim.Rayleigh(qam=qam), [level + 2, level + 6, level + 30])]
    channels += [(sim.Named("laplace", own_channel), [0.65]), (own_channel, [0.6])]
    for (channel, noise), decoder in itertools.product(channels, decoders):
        yield "binary", sim.Link(encoder, channel, decoder), noise
    message = encoder.message_positions
    parity = np.setdiff1d(np.arange(code.n), message)
    cuts = {"punctured": {"puncture": parity[:21]}, "shortened": {"shorten": message[:30]}}
    cuts["both"] = {"puncture": message[40:47], "shorten": message[:10]}
    some = [(sim.AWGN(), [2.5]), (sim.Rayleigh(qam=64), [10.0]), *channels[:2], channels[-2]]
    for (name, cut), (channel, noise) in itertools.product(cuts.items(), some):
        yield name, sim.Link(encoder, channel, decoders[3], **cut), noise
    marked = bt.Code(quasi_cyclic().matrix, punctured=range(12))
    for decoder in decoders:
        yield "quasi-cyclic", sim.Link(marked, sim.AWGN(), decoder), [2.5]
    yield "own decoder", sim.Link(code, sim.AWGN(), sim.Named("signs", own_decoder)), [9.0]
    for q in 4, 8, 64, 256:
        wide = bt.Encoder(bt.sample_code((2, 4), 24, seed=1, q=q), device="cpu")
        cut = {"shorten": wide.message_positions[:1], "puncture": wide.message_positions[1:2]}
        for (channel, noise), decoder in zip([*some, channels[-3]], itertools.cycle(decoders[:2])):
            yield f"GF({q})", sim.Link(wide, channel, decoder), noise
        yield f"GF({q}), cut", sim.Link(wide, sim.AWGN(qam=16), decoders[0], **cut), [5.0]


def names() -> Facts:
    for module in bt, sim:
        for name in module.__all__:
            thing = getattr(module, name)
            members = [m for m in dir(thing) if not m.startswith("_")] * inspect.isclass(thing)
            for path, part in [
                (name, thing),
                *((f"{name}.{m}", getattr(thing, m)) for m in members),
            ]:
                yield path, True
                with contextlib.suppress(TypeError, ValueError):  # not all have a signature
                    for place, given in enumerate(inspect.signature(part).parameters.values()):
                        where = "keyword" if given.kind == given.KEYWORD_ONLY else place
                        yield f"{path}({given.name})", where


def flags_of(command: str) -> Facts:
    for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", blocktri(f"{command} --help")):
        yield f"{command} {flag}", True


def json_keys(value: object, path: str) -> Facts:
    yield path, True
    if isinstance(value, dict):
        for key, item in value.items():
            yield from json_keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from json_keys(item, path)


def flags_and_keys() -> Facts:
    for name in [line.split()[0] for line in REPORTS] + ["convert", "plot"]:
        yield from flags_of(name)
    blocktri("sample 3,6 --n 48 --seed 1 -o H.alist")
    for line in REPORTS:
        yield from json_keys(json.loads(blocktri(f"{line} --json")), line.split()[0])


def matrices_and_codewords() -> Facts:
    codes = {
        f"{ensemble}, n = {n}, q = {q}, seed {seed}": bt.sample_code(ensemble, n, seed, q=q)
        for (ensemble, n, q), seed in itertools.product(ENSEMBLES, [0, 7])
    }
    for name, code in (codes | {"quasi-cyclic": quasi_cyclic()}).items():
        yield name, of_code(code)
        choices = [("auto", "auto"), ("auto", "free")]
        choices += [(method, "free") for method in METHODS if code.q <= 9 and "seed 0" not in name]
        for method, message in choices:
            yield (
                f"{name}, {method}, {message}",
                of_encoder(bt.Encoder(code, method, message, "cpu")),
            )


def keys_and_counts() -> Facts:
    for name, link, noise in links():
        stop = sim.Stop(frame_errors=20, max_frames=100)
        yield f"{name} {link}", of_points(sim.run(link, noise, stop, seed=3, device="cpu"))


def stored_files(kept: Path) -> Facts:
    if not kept.exists():
        _write_files(kept)
    folder = Path(shutil.copytree(kept, "opened"))
    for path in sorted(folder.glob("*.btri")):
        yield path.name, of_encoder(bt.Encoder.load(path, "cpu"))
    for path in sorted(folder.glob("H.*")):
        yield path.name, of_code(bt.read_code(path))
    for form, order in itertools.product(WORD_FORMATS, ["msb", "lsb"]):
        stored, how = folder / f"{form}-{order}", _bit_order(form, order)
        blocktri(f"extract {folder}/H.alist {stored} --input-format {form} {how} -o u.npy")
        yield f"messages of {stored.name}", digest(np.load("u.npy"))
        _encode(folder, form, order, Path("again"))
        yield f"{stored.name} written again", Path("again").read_bytes() == stored.read_bytes()
    results = folder / "runs.csv"
    yield "results", of_points(sim.read_results(results))
    for path in sorted(folder.glob("*.pickle")):
        code, encoder, link, points = pickle.loads(path.read_bytes())
        resumed = _run(link, 60, shutil.copy(results, "resumed.csv"))
        yield path.name, [of_code(code), of_encoder(encoder), of_points(points + resumed)]
    # A run that had not found its earlier counts would stop at the lower limit.
    yield "found again", of_points(_run(_stored_link(), 10, results))
    yield "resumed", of_points(_run(_stored_link(), 90, results) + sim.read_results(results))


def _stored_link() -> sim.Link:
    decoder = sim.MinSum(scale=0.75, schedule="layered", iterations=10)
    return sim.Link(quasi_cyclic(), sim.AWGN(qam=16), decoder, puncture=[190, 191], shorten=[0])


def _run(link: sim.Link, frames: int, output: Path | str) -> list[sim.Point]:
    return sim.run(link, [4.5, 5.5], sim.Stop(max_frames=frames), output=output, device="cpu")


def _bit_order(form: str, order: str) -> str:
    return f"--bit-order {order}" * (form in ("raw", "packed", "bytes"))


def _encode(folder: Path, form: str, order: str, output: Path) -> None:
    how = f"--output-format {form} {_bit_order(form, order)}"
    blocktri(f"encode {folder}/H.alist --random 24 --seed 5 {how} -o {output}")


def _write_files(kept: Path) -> None:
    folder = Path("written")  # a relative path has no spaces to split a command line at
    folder.mkdir()
    code = bt.sample_code((3, 6), 100, seed=1)
    for suffix in "alist", "mtx", "npz", "mat", "txt", "csv":
        bt.write_code(code, folder / f"H.{suffix}")
    for number, (ensemble, n, q) in enumerate(ENSEMBLES):
        bt.Encoder(bt.sample_code(ensemble, n, 1, q=q), device="cpu").save(
            folder / f"{number}.btri"
        )
    bt.Encoder(quasi_cyclic(), device="cpu").save(folder / "quasi-cyclic.btri")
    for form, order in itertools.product(WORD_FORMATS, ["msb", "lsb"]):
        _encode(folder, form, order, folder / f"{form}-{order}")
    link = _stored_link()
    things = code, bt.Encoder(code, "kaji", device="cpu"), link, _run(link, 40, folder / "runs.csv")
    for protocol in range(6):
        (folder / f"{protocol}.pickle").write_bytes(pickle.dumps(things, protocol))
    shutil.copytree(folder, kept)


GROUPS = {
    "names and arguments": names,
    "flags and JSON keys": flags_and_keys,
    "matrices, message positions and codewords": matrices_and_codewords,
    "result keys and counts": keys_and_counts,
    "stored files, pickles and resumed runs": stored_files,
}
