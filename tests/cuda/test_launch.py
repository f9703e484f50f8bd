"""The launch wrapper refuses what cupy would pass on."""

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.cuda import sources

SCALE = """
extern "C" __global__ void scale(REAL* data, long long count,  // how many, at most
                                 float factor) {
    if (threadIdx.x < count) data[threadIdx.x] *= factor;
}"""


@pytest.fixture
def scale(gpu, monkeypatch):
    from blocktri_gpu.cuda import launch

    monkeypatch.setattr(sources, "read", {"scale.cu": SCALE}.get)
    return launch.kernel("scale.cu", "scale", REAL="float")


def test_scalars_take_the_types_of_the_parameters(gpu, scale):
    data = gpu.asarray(np.float32([1, 2, 3]))
    scale(1, 32, data, np.int32(2), 1.5)
    assert data.get().tolist() == [1.5, 3, 3]


def test_an_empty_grid_runs_nothing(gpu, scale):
    data = gpu.asarray(np.float32([1]))
    scale((1, 0), 32, data, 1, 2)
    assert data.get().tolist() == [1]


def test_wrong_arguments_are_refused(gpu, scale):
    data = gpu.zeros(8, np.float32)
    for wrong in (data[::2], data.view(np.int32), np.zeros(8, np.float32), 5):
        with pytest.raises(TypeError, match="contiguous float array"):
            scale(1, 32, wrong, 4, 1)
    with pytest.raises(TypeError, match="takes 3 arguments, not 2"):
        scale(1, 32, data, 4)
    with pytest.raises(TypeError, match="long long for count"):
        scale(1, 32, data, 4.0, 1)
    with pytest.raises(OverflowError):
        scale(1, 32, data, np.uint64(2**63), 1)
    for grid in (2**32 + 1, (1, 65536), -1):
        with pytest.raises(ValueError, match="cannot have the grid"):
            scale(grid, 32, data, 4, 1)


def test_a_kernel_that_does_not_compile_is_a_device_error(gpu, scale):
    from blocktri_gpu.cuda import launch

    with pytest.raises(bt.DeviceError, match=r"scale\.cu\(2\): error"), launch.device_errors():
        launch.kernel("scale.cu", "scale", REAL="nonsense")
