"""Arrays that live on a GPU."""

import contextlib
import os
import subprocess
import sys
import types

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.core.batch import LAYOUTS
from blocktri_gpu.diagnostics.checkup import in_layout
from tests.encoding.cuda.support import on_cpu, on_gpu
from tests.support.arithmetic import Reference, random_messages


def batch_of(count=70, q=2):
    u = random_messages(on_cpu(q), count)
    return u, on_cpu(q).encode(u)


def refusal(call, *arguments, **keywords):
    with pytest.raises(bt.InputError) as caught:
        call(*arguments, **keywords)
    return str(caught.value)


@pytest.mark.parametrize("route", ["fused", "sparse"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_words_stay_on_the_device_and_on_the_callers_stream(gpu, emulator, layout, route):
    encoder = on_gpu(device="auto", route=route)
    u, x = (in_layout(words, 2, layout) for words in batch_of())
    with gpu.cuda.Stream(non_blocking=True) as stream:
        given = gpu.asarray(u)
        encoder.extract(encoder.encode(given, layout=layout), layout=layout)
        with emulator.counting() as counts:
            result = encoder.encode(given, layout=layout)
            back = encoder.extract(result, layout=layout)
        assert np.array_equal(result.get(), x) and np.array_equal(back.get(), u)
    assert {launch.stream for launch in counts.launches} == {stream.ptr}
    # Only the verdicts of the two range checks come back, and only where there is a range.
    returned = [copy.size for copy in counts.copies if copy.kind == "dtoh"]
    assert returned == ([4, 8] if layout == "symbols" else [])


def test_a_plan_made_on_one_stream_serves_another(gpu):
    encoder, (u, x) = on_gpu(), batch_of()
    for _ in range(2):
        with gpu.cuda.Stream(non_blocking=True):
            assert np.array_equal(encoder.encode(gpu.asarray(u)).get(), x)


VIEWS = {
    "every other row": lambda a: a[::2],
    "reversed rows": lambda a: a[::-1],
    "reversed columns": lambda a: a[:, ::-1],
    "one word": lambda a: a[3],
    "three axes": lambda a: a.reshape(7, 10, -1),
    "three strided axes": lambda a: a.reshape(7, 10, -1)[1:, ::3],
    "Fortran order": lambda a: a.reshape(-1, len(a)).T,
    "broadcast": lambda a: np.broadcast_to(a[0], a.shape),
    "no words": lambda a: a.reshape(7, 10, -1)[:, :0],
}


@pytest.mark.parametrize("view", VIEWS.values(), ids=VIEWS)
def test_strided_input(gpu, view):
    u, _ = batch_of()
    encoder, given, expected = on_gpu(), gpu.asarray(u), on_cpu().encode(view(u))
    assert np.array_equal(encoder.encode(view(given)).get(), expected)
    assert np.array_equal(encoder.encode(view(u)), expected)
    assert np.array_equal(given.get(), u)


@pytest.mark.parametrize("shape", [(100, 3), (2, 100, 1), (2, 3, 100, 5), (100, 0)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.uint64])
def test_sliced_planes_of_any_word(gpu, shape, dtype):
    u = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype)
    x = on_gpu().encode(gpu.asarray(u), layout="sliced")
    assert x.dtype == dtype and np.array_equal(x.get(), on_cpu().encode(u, layout="sliced"))


@pytest.mark.parametrize("dtype", [bool, np.int64, np.float16])
def test_other_types_give_the_same_words(gpu, dtype):
    u, x = batch_of()
    result = on_gpu().encode(gpu.asarray(u.astype(dtype)))
    assert result.dtype == np.uint8 and np.array_equal(result.get(), x)


@pytest.mark.parametrize(
    ("q", "dtype", "value"),
    [
        *((q, np.uint8, value) for q, value in [(2, 2), (2, 128), (8, 8), (31, 31), (251, 251)]),
        *((q, np.uint16, q) for q in (257, 4096, 65521)),
        *((256, np.int64, value) for value in (256, -1)),
        *((2, np.float16, value) for value in (0.5, np.nan)),
    ],
)
def test_a_stray_symbol_is_refused_in_the_cpus_words(gpu, q, dtype, value):
    u = np.full((70, on_cpu(q).k), q - 1, dtype)
    encoder = on_gpu(q)
    assert np.array_equal(encoder.encode(gpu.asarray(u)).get(), on_cpu(q).encode(u))
    u[41, 99] = u[69, 3] = value
    expected = refusal(on_cpu(q).encode, u)
    assert "[41, 99]" in expected
    assert refusal(encoder.encode, gpu.asarray(u)) == refusal(encoder.encode, u) == expected


def test_true_is_one_whatever_byte_holds_it(gpu):
    encoder, (u, x) = on_gpu(), batch_of()
    given, words = (gpu.asarray(255 * bits).view(bool) for bits in (u, x))
    assert np.array_equal(encoder.encode(given).get(), x)
    assert np.array_equal(encoder.encode(given[::2, ::-1]).get(), on_cpu().encode(u[::2, ::-1]))
    assert np.array_equal(encoder.encode((255 * u).view(bool)), x)
    assert np.array_equal(encoder.extract(words).get(), u)
    assert encoder.code.is_codeword(words).get().all()


def test_a_stray_sliced_symbol_is_refused(gpu):
    u = np.zeros((on_cpu(65521).k, 5), np.uint16)
    u[7, 4] = 65535
    assert "[7, 4]" in refusal(on_gpu(65521).encode, gpu.asarray(u), layout="sliced")


def test_wrong_shapes_and_places_are_refused(gpu):
    encoder, (u, x) = on_gpu(), batch_of()
    given = gpu.asarray(u)
    assert refusal(encoder.encode, given.T) == refusal(on_gpu(device="cpu").encode, x[:, :100].T)
    assert refusal(encoder.encode, given, out=given) == refusal(on_cpu().encode, u, out=u)
    assert refusal(encoder.encode, u, out=[]) == refusal(on_cpu().encode, u, out=[])
    assert "same place" in refusal(encoder.encode, given, out=x)
    assert "same place" in refusal(encoder.encode, u, out=gpu.asarray(x))
    assert "share" in refusal(
        encoder.encode, given, out=gpu.broadcast_to(gpu.asarray(x[0]), x.shape)
    )
    assert 'device="cpu"' in refusal(on_cpu().encode, given)


def test_out_may_be_strided_or_hold_the_message(gpu):
    encoder, (u, x) = on_gpu(), batch_of()
    out = gpu.zeros(x.shape, np.uint8, order="F")
    assert encoder.encode(gpu.asarray(u), out=out) is out and np.array_equal(out.get(), x)
    out = gpu.asarray(np.concatenate([u, u]).reshape(x.shape))
    encoder.encode(out.ravel()[: u.size].reshape(u.shape), out=out)
    assert np.array_equal(out.get(), x)


@pytest.mark.parametrize("q", [2, 256, 31, 9, 65536])
def test_syndromes_on_the_device(gpu, q):
    code, (_, x) = on_cpu(q).code, batch_of(12, q)
    x[::3, 5] = x[::3, 5] == 0
    words = gpu.asarray(x.reshape(3, 4, -1))
    expected = Reference(q, code.poly).syndrome(code.matrix, x).reshape(3, 4, -1)
    assert np.array_equal(code.syndrome(words).get(), expected)
    assert code.is_codeword(words).get().ravel().tolist() == [False, True, True] * 4
    assert code.is_codeword(words[0, 1]).get().tolist() is True
    assert code.syndrome(words[:0]).shape == (0, 4, code.m)


def test_syndromes_of_many_checks_and_of_none(gpu):
    code = on_cpu(2, 2500).code
    x = np.random.default_rng(0).integers(0, 2, (5, code.n), np.uint8)
    assert np.array_equal(code.syndrome(gpu.asarray(x)).get(), code.syndrome(x))
    assert bt.Code(np.zeros((0, code.n))).is_codeword(gpu.asarray(x)).get().all()
    x[4, 9] = 2
    assert refusal(code.syndrome, gpu.asarray(x)) == refusal(code.syndrome, x)
    assert "[4, 9]" in refusal(on_gpu(2, 2500).extract, gpu.asarray(x))


class Foreign:
    """An array of another library, whose work is queued on a stream of its own."""

    def __init__(self, array, stream):
        self.array, self.stream, self.device = array, stream, array.device

    def get(self):
        return self.array.get(self.stream)


class Exported(Foreign):
    def __dlpack_device__(self):
        return self.array.__dlpack_device__()

    def __dlpack__(self, **request):
        with self.stream:
            return self.array.__dlpack__(**request)


class Described(Foreign):
    @property
    def __cuda_array_interface__(self):
        return self.array.__cuda_array_interface__ | {"stream": self.stream.ptr}


def library(cupy, kind):
    """Return a library of `kind` arrays with a stream, and a way to put words into it."""
    stream = cupy.cuda.Stream(non_blocking=True)

    def make(convert, array):
        with stream:
            return kind(convert(array), stream)

    @contextlib.contextmanager
    def device(number):
        former, cuda.current = cuda.current, number
        yield
        cuda.current = former

    cuda = types.SimpleNamespace(
        current=0,
        device=device,
        current_stream=lambda device: types.SimpleNamespace(cuda_stream=stream.ptr),
    )
    return types.SimpleNamespace(
        Tensor=kind,
        asarray=lambda array: make(cupy.asarray, array),
        from_dlpack=lambda array: make(cupy.from_dlpack, Exported(array, current(cupy))),
        cuda=cuda,
    )


def current(cupy):
    return cupy.cuda.get_current_stream()


@pytest.mark.parametrize("kind", [Exported, Described])
def test_other_libraries_streams_are_ordered_with_ours(gpu, kind):
    encoder, other, (u, x) = on_gpu(), library(gpu, kind), batch_of()
    u, x = np.packbits(u, axis=1), np.packbits(x, axis=1)
    result = encoder.encode(other.asarray(u), layout="packed")
    assert isinstance(result, gpu.ndarray) and np.array_equal(result.get(), x)
    out = other.asarray(~x)
    assert encoder.encode(other.asarray(u), out=out, layout="packed") is out
    assert np.array_equal(out.get(), x)


def test_an_array_api_library_gets_its_own_arrays_back(gpu):
    class Array(Exported):
        def __array_namespace__(self):
            return jax

    jax, (u, x) = library(gpu, Array), batch_of()
    for count in (len(u), 0):
        result = on_gpu().encode(jax.asarray(u[:count]))
        assert type(result) is Array and np.array_equal(result.get(), x[:count])


@pytest.mark.parametrize("call", ["encode", "extract", "syndrome"])
def test_a_result_that_jax_drops_while_still_reading_is_not_overwritten(gpu, call):
    class Array(Exported):
        def __array_namespace__(self):
            return jax

    jax, encoder, (u, x) = library(gpu, Array), on_gpu(), batch_of()
    cases = {
        "encode": (encoder.encode, u, x),
        "extract": (encoder.extract, x, u),
        "syndrome": (encoder.code.syndrome, x, np.zeros((len(x), encoder.code.m))),
    }
    function, words, expected = cases[call]
    with gpu.cuda.using_allocator(gpu.cuda.MemoryPool().malloc):
        given, other = jax.asarray(words), jax.asarray(1 - words)
        result = function(given)
        with given.stream:
            kept = result.array.copy()
        del result
        function(gpu.asarray(1 - words))
        function(other)
        assert np.array_equal(kept.get(given.stream), expected)


def test_an_immutable_out_is_refused(gpu):
    class Immutable(Exported):
        @property
        def __cuda_array_interface__(self):
            return self.array.__cuda_array_interface__ | {"data": (self.array.data.ptr, True)}

    jax, (u, x) = library(gpu, Immutable), batch_of()
    out = jax.asarray(~x)
    assert "read-only" in refusal(on_gpu().encode, jax.asarray(u), out=out)
    assert np.array_equal(out.get(), ~x)


def test_pytorchs_current_stream_does_the_work(gpu, emulator, monkeypatch):
    torch, encoder, (u, x) = library(gpu, Exported), on_gpu(), batch_of()
    monkeypatch.setitem(sys.modules, "torch", torch)
    given = torch.asarray(u)
    with emulator.counting() as counts:
        result = encoder.encode(given)
        valid = encoder.code.is_codeword(result)
    assert {launch.stream for launch in counts.launches} == {given.stream.ptr}
    assert type(result) is Exported and np.array_equal(result.get(), x) and valid.get().all()


class Tensor(Exported):
    """It refuses what PyTorch's `__dlpack__` refuses."""

    def __dlpack__(self, **request):
        if sys.modules["torch"].cuda.current != self.device.id:
            raise BufferError("The tensor is not on the current device")
        if request["stream"] == 2:
            raise BufferError("The per-thread default stream is not supported")
        return super().__dlpack__(**request)


def test_a_tensor_need_not_be_on_pytorchs_current_device(gpu, emulator, monkeypatch):
    emulator.configure(devices=2)
    encoder, (u, x) = on_gpu(), batch_of()
    with gpu.cuda.Device(1):
        monkeypatch.setitem(sys.modules, "torch", torch := library(gpu, Tensor))
        given = torch.asarray(u)
    result = encoder.encode(given)
    back, valid = encoder.extract(result), encoder.code.is_codeword(result)
    assert torch.cuda.current == gpu.cuda.Device().id == 0
    with gpu.cuda.Device(1):
        assert np.array_equal(result.get(), x) and np.array_equal(back.get(), u)
        assert valid.get().all()


def test_a_tensor_is_decoded_on_its_own_device_and_stream(gpu, emulator, monkeypatch):
    emulator.configure(devices=2)
    code, decoder, x = on_cpu(2).code, sim.SumProduct(iterations=3), batch_of(5)[1]
    x[:, 0] ^= 1
    llr, syndrome = np.random.default_rng(0).normal(4 - 8.0 * x, 2), code.syndrome(x)
    with gpu.cuda.Device(1):
        monkeypatch.setitem(sys.modules, "torch", torch := library(gpu, Tensor))
        given, coset = torch.asarray(llr), torch.asarray(syndrome)
    with emulator.counting() as counts:
        there = *decoder.decode(code, given, syndrome=coset), decoder.posteriors(code, given)
    assert {(launch.device, launch.stream) for launch in counts.launches} == {(1, given.stream.ptr)}
    here = *decoder.decode(code, llr, syndrome=syndrome), decoder.posteriors(code, llr)
    with gpu.cuda.Device(1):
        for theirs, ours in zip(there, here, strict=True):
            assert type(theirs) is Tensor and np.array_equal(theirs.get(), ours)


@pytest.mark.parametrize("kind", [Exported, Described])
def test_other_libraries_llrs_are_decoded_after_their_own_work(gpu, kind):
    code, decoder, x = on_cpu(2).code, sim.SumProduct(iterations=3), batch_of(5)[1]
    found = decoder.decode(code, library(gpu, kind).asarray(4 - 8 * x.astype(np.float32)))
    assert isinstance(found.words, gpu.ndarray) and np.array_equal(found.words.get(), x)


def encode_on_pytorchs_default_stream():
    import cupy

    from tests.emulator import install

    sys.modules["torch"] = torch = library(cupy, Tensor)
    torch.cuda.current_stream = lambda device: types.SimpleNamespace(cuda_stream=0)
    encoder, (u, x) = on_gpu(), batch_of()
    for out in (None, cupy.zeros(x.shape, np.uint8)):
        with install().counting() as counts:
            result = encoder.encode(torch.asarray(u), out=out)
        assert {launch.stream for launch in counts.launches} == {1}
        assert np.array_equal(result.get(), x)


def test_pytorchs_default_stream_is_not_cupys_per_thread_one(emulator):
    script = f"import {__name__} as t; t.encode_on_pytorchs_default_stream()"
    variables = os.environ | {"CUPY_CUDA_PER_THREAD_DEFAULT_STREAM": "1"}
    subprocess.run([sys.executable, "-c", script], env=variables, check=True)


@pytest.mark.parametrize("kind", [BufferError, RuntimeError])
def test_an_array_that_will_not_be_exported_is_refused(gpu, kind):
    class Guarded(Exported):
        def __dlpack__(self, **request):
            raise kind("Can't export tensors that require gradient")

    given = library(gpu, Guarded).asarray(batch_of()[0])
    assert "require gradient" in refusal(on_gpu().encode, given)
