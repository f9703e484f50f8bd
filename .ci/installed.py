"""Check an installed package: it is complete, and it runs the main job in the current folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGE = Path(bt.__file__).resolve().parent
CORPUS = Path(os.environ.get("BLOCKTRI_SHARED") or CHECKOUT.parent / "shared") / "corpus"


def blocktri(line, status=0):
    command = [Path(sys.executable).with_name("blocktri"), *line.split()]
    assert subprocess.call(command) == status, f"blocktri {line} should exit with {status}"


def check_files():
    assert not PACKAGE.is_relative_to(CHECKOUT), "the package was imported from the checkout"
    assert (PACKAGE / "py.typed").is_file(), "py.typed is missing"
    kernels = list((CHECKOUT / "kernels").rglob("*.cu*"))
    assert kernels, "the checkout has no kernel sources"
    for source in kernels:
        installed = PACKAGE / source.relative_to(CHECKOUT)
        assert installed.is_file(), f"{installed} is missing"
        assert installed.read_bytes() == source.read_bytes(), f"{installed} is out of date"


def check_main_job(q):
    blocktri(f"sample 3,6 --n 96 --q {q} --seed 1 -o H.alist")
    blocktri("prepare H.alist -o H.btri")
    encoder = bt.Encoder.load("H.btri")
    messages = np.random.default_rng(1).integers(0, q, (1000, encoder.k))
    np.save("messages.npy", messages)
    blocktri("encode H.btri messages.npy -o words.npy")
    blocktri("check H.alist words.npy")
    blocktri("extract H.btri words.npy -o back.npy")
    words = np.load("words.npy")
    assert not (encoder.code.matrix.toarray() @ words.T % q).any()
    assert np.array_equal(np.load("back.npy"), messages)
    words[7, 0] = (words[7, 0] + 1) % q
    np.save("words.npy", words)
    blocktri("check H.alist words.npy", status=1)


def check_simulation(code):
    """Encode and simulate a binary code of rate 1/2, on both sides of its waterfall."""
    blocktri(f"encode {code} --random 100 --seed 1 -o sent.npy")
    blocktri(f"check {code} sent.npy")
    Path("runs.csv").unlink(missing_ok=True)
    blocktri(f"simulate {code} --ebn0 0,5 --decoder min-sum --max-frames 50 -o runs.csv")
    noisy, clean = sim.read_results("runs.csv")
    assert noisy.frame_errors > 40 and (clean.frames, clean.frame_errors) == (50, 0)


if __name__ == "__main__":
    check_files()
    check_main_job(2)
    check_main_job(31)
    check_simulation("wifi-648-1/2")
    if CORPUS.is_dir():
        check_simulation(shutil.copy(CORPUS / "files" / "mackay_504_1008.alist", "mackay.alist"))
    blocktri("plot runs.csv -o runs.png")
    print(f"{PACKAGE} is complete and runs the main job.")
