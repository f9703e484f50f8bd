"""The names that blocktri_gpu.simulate promises, and no others."""

import inspect

import numpy as np
import pytest

from blocktri_gpu import simulate as sim
from tests.support.links import MIN_SUM, regular_code, small_link

DECODER = "saturation decode posteriors schedule iterations early_stop"
POSITIONAL = {
    "AWGN": "",
    "Rayleigh": "",
    "BSC": "",
    "BEC": "",
    "MinSum": "",
    "SumProduct": "",
    "Stop": "",
    "Point": "",
    "Named": "name function",
    "Link": "code channel decoder",
    "run": "link noise stop",
    "read_results": "path",
    "estimate_floor": "link noise",
    "plot": "points output",
}


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_the_names_and_their_positional_arguments():
    assert public(sim) == set(POSITIONAL)
    for name, expected in POSITIONAL.items():
        parameters = inspect.signature(getattr(sim, name)).parameters.values()
        assert [p.name for p in parameters if p.kind != p.KEYWORD_ONLY] == expected.split()


@pytest.mark.parametrize(
    ("make", "names"),
    [
        (sim.AWGN, "qam psk constellation snr fast_noise modulate demodulate"),
        (sim.Rayleigh, "qam psk constellation snr modulate demodulate"),
        (sim.BSC, ""),
        (sim.BEC, ""),
        (sim.SumProduct, DECODER),
        (sim.MinSum, f"{DECODER} scale offset bits step channel_bits posterior_bits freeze"),
        (lambda: sim.Stop(max_frames=1), "frame_errors max_frames max_seconds"),
        (lambda: sim.Named("mine", abs), "name function snr"),
        (small_link, "rate frames"),
    ],
)
def test_the_attributes_of_settings(make, names):
    assert public(make()) == set(names.split())


def test_the_attributes_of_results():
    (point,) = sim.run(small_link(), 1, sim.Stop(max_frames=1))
    assert public(point) == {
        *("curve", "noise", "frames", "bits", "seconds", "frame_errors", "undetected"),
        *("bit_errors", "bit_errors_squared", "fer", "ber", "fer_interval", "ber_interval"),
        *("iterations", "mean_iterations", "frames_per_second"),
        *("transmissions", "retransmissions", "throughput"),
    }
    assert public(point.curve) == {
        *("label", "n", "k", "q", "rate", "channel", "decoder", "seed", "key")
    }
    found = MIN_SUM.decode(regular_code(), np.ones(96))
    assert found._fields == ("words", "iterations", "converged")
