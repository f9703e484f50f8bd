"""Every target of the fuzzer: those of matrices, and damaged files of LLRs and of points."""

import random
import warnings
from pathlib import Path

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.channel.constellations import normalised
from blocktri_gpu.files.constellations import read_points
from blocktri_gpu.files.llrs import FORMATS, read_llrs
from tests.files import test_constellations
from tests.files.llrs import test_reading
from tests.files.matrices import fuzzing as matrices


def _damaged(rng, sample):
    data = sample.encode() if isinstance(sample, str) else sample
    return rng.choice([matrices.damage_words, matrices.damage_bytes])(rng, data)


def _llrs(rng, folder):
    name, sample = rng.choice(list(test_reading.SAME.items()))
    (path := folder / name).unlink(missing_ok=True)
    path.write_bytes(_damaged(rng, sample))
    format = rng.choice(FORMATS) if rng.random() < 0.2 else None
    with read_llrs(path, test_reading.FRAMES, format) as reader:
        for batch in reader.batches(rng.choice([1, 2, 64])):
            assert batch.shape[1:] == reader.frame.shape and not np.isnan(batch).any()


def _constellation(rng, folder):
    (path := folder / "points").unlink(missing_ok=True)
    path.write_bytes(_damaged(rng, rng.choice(test_constellations.SAME)))
    points = np.array(normalised(read_points(path), "points"))
    assert len(points).bit_count() == 1 and abs(np.mean(abs(points) ** 2) - 1) < 1e-4


CASES = {"llrs": _llrs, "constellation": _constellation}
TARGETS = (*matrices.TARGETS, *CASES)


def run_case(target, number, folder):
    """Return "read" or "refused". Anything else is an exception."""
    if target not in CASES:
        return matrices.run_case(target, number, folder)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", bt.FormatWarning)
        try:
            CASES[target](random.Random(f"{target} {number}"), Path(folder))
        except bt.InputError as refusal:
            assert str(refusal).isprintable(), refusal
            return "refused"
    return "read"
