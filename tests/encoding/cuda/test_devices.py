"""Host batches, several GPUs, scarce memory, and the choice of device and route."""

import gc
import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.core.batch import LAYOUTS
from blocktri_gpu.diagnostics.checkup import in_layout
from blocktri_gpu.encoding import dispatch
from tests.support.arithmetic import assert_encodes, interpret, random_messages

from .support import backend_for, on_cpu, on_gpu, random_schedule, symbols_for


def encodes(encoder, count, layout="symbols"):
    u = in_layout(random_messages(encoder, count), 2, layout)
    expected = on_cpu(2, encoder.n).encode(u, layout=layout)
    return np.array_equal(encoder.encode(u, layout=layout), expected)


def leave_free(cupy, emulator, size):
    """Shrink the device to `size` bytes more than other tests' objects still hold."""
    gc.collect()
    cupy.get_default_memory_pool().free_all_blocks()
    free, total = cupy.cuda.Device().mem_info
    emulator.configure(memory=total - free + size)


@pytest.fixture
def small_chunks(gpu, monkeypatch):
    monkeypatch.setattr("blocktri_gpu.encoding.cuda.streaming.CHUNK_BYTES", 7000)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_host_batch_goes_in_pinned_chunks_on_several_streams(emulator, small_chunks, layout):
    encoder = on_gpu()
    assert encodes(encoder, 1, layout)
    with emulator.counting() as counts:
        assert encodes(encoder, 1300, layout)
    assert len(counts.launches) > 3 and len({launch.stream for launch in counts.launches}) == 3
    assert all(copy.pinned and copy.size <= 7000 for copy in counts.copies)


@pytest.mark.parametrize("shape", [(9, 100, 11), (2, 2, 100, 70)])
def test_sliced_planes_are_cut_into_chunks(small_chunks, shape):
    u = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    out = np.empty((*shape[:-2], 200, shape[-1]), np.uint8, order="F")
    assert on_gpu().encode(u, out=out, layout="sliced") is out
    assert np.array_equal(out, on_cpu().encode(u, layout="sliced"))


def test_the_first_stray_symbol_of_all_chunks_is_named(small_chunks):
    u = np.zeros((500, 100), np.int64)
    u[40:, 7] = 256
    with pytest.raises(bt.InputError, match=r"256 at index \[40, 7\]"):
        on_gpu().encode(u)


@pytest.mark.parametrize("route", ["fused", "sparse"])
def test_a_batch_larger_than_the_devices_memory(gpu, emulator, route):
    leave_free(gpu, emulator, 300_000)
    assert encodes(on_gpu(route=route), 2000)


def test_scratch_shrinks_to_the_memory_that_is_left(gpu, emulator):
    schedule = random_schedule(2, 1000, 500)
    u = symbols_for(schedule, 2048)
    leave_free(gpu, emulator, 600_000)
    given = gpu.asarray(np.packbits(u, axis=1))
    with emulator.counting() as counts:
        x = backend_for(schedule, "global").encode_resident(given, None, "packed")
    assert len(counts.only("batch_to_slots").launches) > 1
    assert np.array_equal(x.get(), np.packbits(interpret(schedule, u)[0], axis=1))


def test_a_sparse_product_never_has_more_columns_than_cusparse_can_take(gpu, emulator, monkeypatch):
    monkeypatch.setattr("blocktri_gpu.encoding.cuda.general._MOST_COLUMNS", 600)
    encoder = on_gpu(route="sparse")
    assert encodes(encoder, 1)
    with emulator.counting() as counts:
        x = encoder.encode(gpu.asarray(u := random_messages(on_cpu(), 1100)))
    assert [32 * launch.grid[1] for launch in counts.only("digits").launches] == [512, 512, 96]
    assert np.array_equal(x.get(), on_cpu().encode(u))


def test_memory_that_idles_in_cupys_pool_is_taken_back(gpu, emulator):
    # Packed, since that needs no temporary array, which would be cut from the idle block.
    given = gpu.asarray(u := np.packbits(random_messages(on_cpu(), 1), axis=1))
    out = gpu.empty((1, 25), np.uint8)
    # Larger than any gap that other tests have left in the pool, so that it is a new block.
    size = gpu.get_default_memory_pool().total_bytes() + 100_000
    leave_free(gpu, emulator, size + 1000)
    gpu.empty(size, np.uint8)
    assert gpu.cuda.Device().mem_info[0] <= 1000
    x = on_gpu().encode(given, out=out, layout="packed")
    assert np.array_equal(x.get(), on_cpu().encode(u, layout="packed"))


def test_no_memory_at_all_is_a_device_error(gpu, emulator):
    leave_free(gpu, emulator, 2000)
    with pytest.raises(bt.DeviceError, match="Free some GPU memory"):
        encodes(on_gpu(), 100)


@pytest.mark.parametrize(("kilobytes", "kernel"), [(48, "encode_global"), (227, "encode_shared")])
def test_a_long_code_uses_the_shared_memory_that_there_is(gpu, emulator, kilobytes, kernel):
    emulator.configure(shared_limit=kilobytes << 10, devices=2)
    encoder = bt.Encoder(bt.sample_code("E8", n=40_000, seed=1), device="cuda:0,1")
    u = random_messages(encoder, 9)
    with emulator.counting() as counts:
        assert_encodes(encoder, u, encoder.encode(u))
    assert {launch.device for launch in counts.only(kernel).launches} == {0, 1}


@pytest.mark.parametrize("route", ["fused", "sparse"])
@pytest.mark.parametrize(("name", "used"), [("cuda", {0}), ("cuda:1", {1}), ("cuda:0,1", {0, 1})])
def test_the_named_gpus_do_the_work(gpu, emulator, name, used, route):
    emulator.configure(devices=2)
    encoder = on_gpu(device=name, route=route)
    gpu.cuda.Device(0).use()
    with emulator.counting() as counts:
        assert encodes(encoder, 200)
    assert {launch.device for launch in counts.launches} == used
    assert encoder.device == name and gpu.cuda.Device().id == 0


@pytest.mark.parametrize("count", [5, 2000])
def test_no_context_is_opened_on_a_gpu_that_was_not_named(emulator, small_chunks, count):
    emulator.configure(devices=2)
    assert encodes(on_gpu(device="cuda:1"), count)
    assert emulator.contexts == {1}


@pytest.mark.parametrize(("status", "advice"), [(2, "Free some"), (46, "Another process")])
def test_a_gpu_that_cannot_be_opened_is_explained(gpu, monkeypatch, status, advice):
    def refuse(device):
        raise gpu.cuda.runtime.CUDARuntimeError(status)

    monkeypatch.setattr(gpu.cuda.driver, "ctxGetCurrent", lambda: 0)
    monkeypatch.setattr(gpu.cuda.runtime, "setDevice", refuse)
    with pytest.raises(bt.DeviceError, match=advice):
        encodes(on_gpu(), 5)


def test_an_array_is_encoded_where_it_lives(gpu, emulator):
    emulator.configure(devices=2, peer_access=False)
    encoder, u = on_gpu(), random_messages(on_cpu(), 5)
    for number in (0, 1):
        with gpu.cuda.Device(number):
            given = gpu.asarray(u)
        x = encoder.encode(given)
        assert x.device.id == number and encoder.code.is_codeword(x).get().all()
        assert np.array_equal(encoder.extract(x).get(), u)
    with pytest.raises(bt.InputError, match='on cuda:1, but this encoder has device="cuda:0"'):
        on_gpu(device="cuda:0").encode(given)
    with pytest.raises(bt.DeviceError, match=r"no cuda:2\. This machine has cuda:0, cuda:1"):
        on_gpu(device="cuda:2")


@pytest.mark.parametrize("winner", ["fused", "sparse"])
def test_the_first_large_batch_times_both_routes(gpu, emulator, monkeypatch, winner):
    def milliseconds(work):
        with emulator.counting() as counts:
            work()
        timed.append("sparse" if counts.only("digits").launches else "fused")
        return 1 + (timed[-1] != winner)

    timed, encoder = [], on_gpu()
    monkeypatch.setattr("blocktri_gpu.encoding.cuda.device_encoder.TIMED_BYTES", 10_000)
    monkeypatch.setattr("blocktri_gpu.cuda.launch.milliseconds", milliseconds)
    assert encodes(encoder, 10) and timed == []
    assert encodes(encoder, 600) and timed == ["fused", "sparse"]
    with emulator.counting() as counts:
        assert encodes(encoder, 600) and len(timed) == 2
    assert bool(counts.only("digits").launches) == (winner == "sparse")


def test_a_large_batch_on_the_gpu_does_not_wait_to_time_the_routes(gpu, emulator, monkeypatch):
    monkeypatch.setattr("blocktri_gpu.encoding.cuda.device_encoder.TIMED_BYTES", 1000)
    encoder, u = on_gpu(), gpu.zeros((64, 13), np.uint8)
    encoder.encode(u[:33], layout="packed")
    monkeypatch.setattr("blocktri_gpu.cuda.launch.milliseconds", pytest.fail)
    with emulator.counting() as counts:
        encoder.encode(u, layout="packed")
    assert len(counts.launches) == 1 and not counts.copies


def test_without_cusparse_the_fused_route_wins(gpu, monkeypatch):
    monkeypatch.setattr("blocktri_gpu.encoding.cuda.device_encoder.TIMED_BYTES", 1)
    monkeypatch.setitem(sys.modules, "cupyx.scipy.sparse", None)
    assert encodes(on_gpu(), 40)
    with pytest.raises(bt.DeviceError, match='route="fused"'):
        encodes(on_gpu(route="sparse"), 40)


@pytest.mark.parametrize(
    ("error", "fix"),
    [
        (RuntimeError('Failure finding "libnvrtc.so.13"'), "pip install"),
        (OSError(30, "Read-only file system", "/nonexistent/.cupy/tmp"), "CUPY_CACHE_DIR"),
    ],
)
def test_a_kernel_that_cannot_be_compiled_is_a_device_error(gpu, monkeypatch, error, fix):
    def compile_module(*_, **__):
        raise error

    u = np.zeros(100, np.int64)
    given = gpu.asarray(u)  # its range check is one of cupy's kernels, and not one of ours
    monkeypatch.setattr(gpu.cuda.compiler, "_compile_module_with_cache", compile_module)
    gpu.clear_memo()
    for message in (u, given):
        with pytest.raises(bt.DeviceError, match=fix):
            on_gpu().encode(message)


@pytest.mark.parametrize("gpu_wins", [False, True])
def test_auto_sends_only_large_batches_to_a_gpu_and_only_if_it_wins(
    gpu, emulator, monkeypatch, gpu_wins
):
    monkeypatch.setattr(dispatch, "LARGE_OUTPUT_BYTES", 20_000)
    readings = iter([0, 1 if gpu_wins else 3, 0, 2])
    monkeypatch.setattr(dispatch, "perf_counter", lambda: next(readings))
    encoder = on_gpu(device="auto")
    assert encoder.device == "cuda" and encodes(encoder, 101)
    for count, expected in ((99, False), (101, gpu_wins)):
        with emulator.counting() as counts:
            assert encodes(encoder, count)
        assert bool(counts.launches) == expected


def test_without_a_gpu_auto_is_the_cpu_and_cuda_is_refused(gpu, emulator, monkeypatch):
    emulator.configure(devices=0)
    monkeypatch.setattr(dispatch, "LARGE_OUTPUT_BYTES", 1)
    encoder = on_gpu(device="auto")
    assert encoder.device == "cpu" and encodes(encoder, 5)
    with pytest.raises(bt.DeviceError, match="shows no GPU"):
        on_gpu()


@pytest.mark.parametrize("device", ["gpu", "cuda:", "cuda:-1", "cuda:0,0", "cpu:0", 0, None])
def test_an_unknown_device_is_refused(device):
    with pytest.raises(bt.InputError, match="device="):
        on_gpu(device=device)


def test_an_unknown_route_is_refused():
    with pytest.raises(bt.InputError, match="auto, fused, sparse"):
        on_gpu(device="cpu", route="dense")


def test_a_small_batch_does_not_import_cupy():
    script = (
        "import sys, blocktri_gpu as bt, blocktri_gpu.cuda\n"
        "bt.Encoder(bt.Code([[1, 1]])).encode([1])\n"
        "sys.exit(any(name.startswith('cupy') for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_threads_share_an_encoder_and_it_pickles_after_use(gpu):
    encoder = on_gpu()
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda count: encodes(encoder, count), range(30, 42)))
    copy = pickle.loads(pickle.dumps(encoder))
    assert copy.device == "cuda" and encodes(copy, 3)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_after_a_fork_auto_takes_the_cpu_and_cuda_says_why_not(gpu, monkeypatch):
    monkeypatch.setattr(dispatch, "LARGE_OUTPUT_BYTES", 1000)
    monkeypatch.setattr(dispatch.Runner, "_race", lambda *_: True)
    automatic, insistent = on_gpu(device="auto"), on_gpu()
    assert encodes(automatic, 40) and encodes(insistent, 40)

    def child():
        assert automatic.device == "cpu" and encodes(automatic, 40)
        with pytest.raises(bt.DeviceError, match="spawn"):
            encodes(insistent, 40)

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(120)
    assert process.exitcode == 0
