"""Pipe a stream many times the memory cap through `blocktri encode`, and check every word. Linux.

The cap is on the address space of the command's process, which includes the libraries that it
maps. Messages are made here and never stored. Each codeword is compared with its message and
multiplied by H here, with the words bit-sliced so that the check keeps up.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

import numpy as np

import blocktri_gpu as bt

from . import reports
from .timing import Stopwatch

ROWS = 1 << 14


def messages(k: int, batches: int) -> Iterator[np.ndarray]:
    draw = np.random.PCG64(1).random_raw
    for _ in range(batches):
        yield draw(ROWS * k // 64).view(np.uint8).reshape(ROWS, k // 8)


def feed(pipe: BinaryIO, k: int, batches: int) -> None:
    with suppress(BrokenPipeError), pipe:
        for batch in messages(k, batches):
            pipe.write(batch.data)


def planes(packed: np.ndarray) -> np.ndarray:
    """Return one row for each bit of a word, with that bit of every word in it."""
    lanes = np.ascontiguousarray(packed.T).view(np.uint64).reshape(packed.shape[1], 8, -1)
    result = np.zeros(lanes.shape, np.uint64)
    for bit in range(8):
        for group in range(8):
            low_bits = lanes[:, group] >> np.uint64(7 - bit) & np.uint64(0x0101010101010101)
            result[:, bit] |= low_bits << np.uint64(group)
    return result.reshape(8 * packed.shape[1], -1)


def is_right(encoder: bt.Encoder, sent: np.ndarray, data: bytes) -> bool:
    if len(data) != ROWS * encoder.n // 8:
        return False
    H, words = encoder.code.matrix, planes(np.frombuffer(data, np.uint8).reshape(ROWS, -1))
    checks = np.bitwise_xor.reduceat(words[H.indices], H.indptr[:-1])
    return not checks.any() and np.array_equal(words[encoder.message_positions], planes(sent))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=int, default=1024, help="the memory cap in MiB")
    parser.add_argument("--times", type=float, default=10, help="the input's size over the cap")
    options = parser.parse_args()
    cap = options.cap << 20

    encoder = bt.Encoder(bt.sample_code((3, 6), 1008, seed=1), device="cpu")
    assert encoder.k % 8 == 0
    batches = int(np.ceil(options.times * cap / (ROWS * encoder.k // 8)))
    encoder.encode(next(messages(encoder.k, 1)), layout="packed")  # compiles outside the cap
    with tempfile.TemporaryDirectory() as folder:
        encoder.save(f"{folder}/H.btri")
        line = "encode H.btri - --input-format raw --device cpu --threads 1"
        watch = Stopwatch()
        process = subprocess.Popen(
            [sys.executable, "-m", "blocktri_gpu", *line.split()],
            cwd=folder,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # its idle threads reserve addresses
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
        )
        threading.Thread(target=feed, args=(process.stdin, encoder.k, batches), daemon=True).start()
        right, resident = 0, 0
        for sent in messages(encoder.k, batches):
            resident = max(resident, peak_resident(process.pid))
            right += is_right(encoder, sent, process.stdout.read(ROWS * encoder.n // 8))
        passed = right == batches and not process.stdout.read() and process.wait() == 0

    words = batches * ROWS
    rows = [
        ["memory cap, MiB", options.cap],
        ["peak resident, MiB", resident >> 20],
        ["messages in, MiB", words * encoder.k >> 23],
        ["codewords out, MiB", words * encoder.n >> 23],
        ["words", words],
        ["words in batches that are right", right * ROWS],
        ["seconds, with the checking", watch.seconds],
        ["verdict", passed],
    ]
    print(reports.table(["measure", "value"], rows))
    sys.exit(not passed)


def peak_resident(pid: int) -> int:
    with open(f"/proc/{pid}/status") as status:  # noqa: PTH123
        return sum(int(line.split()[1]) << 10 for line in status if line.startswith("VmHWM"))


if __name__ == "__main__":
    main()
