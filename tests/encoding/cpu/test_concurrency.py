"""One encoder, used from several threads and processes."""

import multiprocessing
import pickle
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.jit import workers
from tests.support.arithmetic import assert_encodes, random_messages


@pytest.fixture(scope="module")
def encoder():
    return bt.Encoder(bt.sample_code((3, 6), 600, seed=1), device="cpu", threads=2)


def test_many_threads_share_one_encoder(encoder):
    batches = [random_messages(encoder, 300 * (1 + seed % 8), seed) for seed in range(32)]
    fresh = pickle.loads(pickle.dumps(encoder))  # so that the threads also race to make its plans
    with ThreadPoolExecutor(8) as pool:
        for messages, words in zip(batches, pool.map(fresh.encode, batches), strict=True):
            assert_encodes(encoder, messages, words)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_error_stops_the_other_threads_before_it_is_raised(error):
    started, left_over = threading.Event(), []

    def work(progress, is_caller):
        if is_caller:
            assert started.wait(60)
            raise error
        started.set()
        for _ in range(5000):
            if not progress[workers._UNITS]:
                break
            time.sleep(0.001)
        time.sleep(0.05)  # the unit in hand
        left_over.append(progress[workers._UNITS])

    with pytest.raises(error):
        workers.share(work, units=100, threads=2)
    assert left_over == [0]


def test_a_pickled_encoder_is_the_same_encoder(encoder):
    copy, messages = pickle.loads(pickle.dumps(encoder)), random_messages(encoder, 5)
    assert np.array_equal(copy.encode(messages), encoder.encode(messages))
    assert (copy.cost, copy.device) == (encoder.cost, "cpu")
    assert not copy.schedule.source.flags.writeable


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", [s for s in multiprocessing.get_all_start_methods() if s != "forkserver"]
)
def test_a_child_process_encodes_after_the_parent_has_used_threads(encoder, start):
    messages = random_messages(encoder, 4000)
    encoder.encode(messages)
    with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as pool:
        assert_encodes(encoder, messages, pool.submit(encoder.encode, messages).result(300))
