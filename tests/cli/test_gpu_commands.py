"""blocktri doctor and blocktri bench."""

import re
import sys
import tomllib

import pytest

import blocktri_gpu as bt
from blocktri_gpu.core.batch import LAYOUTS
from blocktri_gpu.cuda import probe, sources
from blocktri_gpu.diagnostics import checkup, link_timings, timings
from blocktri_gpu.encoding.cpu import executors
from tests.cli.running import run
from tests.encoding.cuda.support import on_cpu


def saved(tmp_path, q=2):
    on_cpu(q).save(tmp_path / "code.btri")
    return tmp_path / "code.btri"


@pytest.mark.parametrize(
    ("machine", "status", "fix"),
    [
        ({"driver_version": 0}, "no-driver", "install its driver"),
        ({"driver_version": 12040}, "version-mismatch", "cupy-cuda12x[ctk]"),
        ({"driver_version": 11080}, "version-mismatch", "Update the driver."),
        ({"devices": 0}, "no-device", "nvidia-smi"),
    ],
)
def test_doctor_tells_the_causes_apart(gpu, emulator, monkeypatch, machine, status, fix):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    emulator.configure(**machine)
    report = run("doctor --json", status=0).json
    assert report["ok"] and report["cuda"]["status"] == status and report["gpus"] == []
    assert fix in run("doctor", status=0).out
    assert fix in run("doctor --device cuda").refusal


def test_doctor_sees_that_cupy_is_absent(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    outcome = run("doctor", status=0)
    assert "cupy is not installed" in outcome.out and "cupy-cuda13x[ctk]" in outcome.out


def test_doctor_sees_that_cupy_is_too_old(gpu, monkeypatch):
    monkeypatch.setattr(gpu, "__version__", "13.6.0")
    found = run("doctor --json", status=0).json["cuda"]
    assert found["status"] == "version-mismatch" and "cupy 13.6.0" in found["cause"]


def test_the_advice_names_the_extras_own_requirements(monkeypatch):
    project = tomllib.loads((sources.FOLDER.parent / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert all(f'"{extras[name][0]}"' in probe.diagnose().fix for name in ("cuda12", "cuda13"))


@pytest.mark.parametrize(
    ("error", "fix"),
    [
        (ImportError("libcudart.so.13: cannot open shared object file"), "pip install"),
        (PermissionError(13, "Permission denied", "/nonexistent/.cupy"), "CUPY_CACHE_DIR"),
    ],
)
def test_doctor_sees_that_cupy_is_broken(gpu, monkeypatch, error, fix):
    def runtime():
        raise error

    monkeypatch.setattr(probe, "_runtime", runtime)
    found = run("doctor --json", status=0).json["cuda"]
    assert found["status"] == "broken-cupy" and str(error) in found["cause"]
    assert fix in found["fix"]


def test_doctor_runs_every_kernel(gpu, emulator):
    with emulator.counting() as counts:
        report = run("doctor --json", status=0).json
    (device,) = report["gpus"]
    assert len(device["checks"]) == len(checkup.CASES)
    assert all(check["passed"] for check in device["checks"])
    files = list(sources.FOLDER.rglob("*.cu*"))
    kernels = sum(path.read_text().count("__global__") for path in files)
    texts = "".join(path.read_text() for path in files)
    ours = {launch.kernel for launch in counts.launches if f"{launch.kernel}(" in texts}
    assert len(ours) == kernels > 0


def test_doctor_notices_a_wrong_decoder(gpu, monkeypatch):
    read = sources.read
    monkeypatch.setattr(sources, "read", lambda name: read(name).replace("total +=", "total -="))
    simulations = [case for case in checkup.CASES if isinstance(case, checkup.Simulation)]
    monkeypatch.setattr(checkup, "CASES", simulations[:1])
    assert "FAILS: not the CPU's counts: bit_errors" in run("doctor", status=1).out


def test_doctor_still_reports_after_a_kernel_has_crashed(gpu, monkeypatch):
    def fail(*_, **__):
        raise gpu.cuda.runtime.CUDARuntimeError(700)

    def crash(*_, **__):
        monkeypatch.setattr(gpu.cuda.runtime, "getDeviceProperties", fail)  # the error is sticky
        fail()

    monkeypatch.setattr("blocktri_gpu.cuda.launch.Kernel.__call__", crash)
    monkeypatch.setattr(checkup, "CASES", checkup.CASES[:1])
    device = run("doctor --json", status=1).json["gpus"][0]
    assert device["name"] and "cudaErrorIllegalAddress" in device["checks"][0]["fault"]


def test_doctor_and_bench_notice_a_wrong_kernel(gpu, monkeypatch, tmp_path):
    read = sources.read
    monkeypatch.setattr(sources, "read", lambda name: read(name).replace("^= word", "|= word"))
    monkeypatch.setattr(checkup, "CASES", checkup.CASES[:1])
    assert "FAILS: not the CPU's result: encode from the host" in run("doctor", status=1).out
    assert "wrong words" in run("bench --device cuda --count 40", saved(tmp_path)).refusal


@pytest.mark.parametrize("layout", LAYOUTS)
def test_bench_on_the_cpu(tmp_path, layout):
    line = f"bench --device cpu --count 64 --layout {layout}"
    encode, copy = run(f"{line} --json", saved(tmp_path), status=0).json["results"]
    assert (encode["name"], copy["name"], encode["words"]) == ("cpu", "host copy", 64)
    assert encode["gbit_s"] == pytest.approx(64 * on_cpu().k / encode["seconds"] / 1e9)
    assert encode["time_over_copy"] == pytest.approx(encode["seconds"] / copy["seconds"])
    assert "Gbit/s" in run(line, saved(tmp_path), status=0).out


def test_bench_with_no_code_runs_the_standard_suite():
    report = run("bench --device cpu --count 16 --json", status=0).json
    assert len(report["suite"]) == len(timings.SUITE) - 1  # one word is no longer a case apart
    assert report["versions"]["numpy"] and report["gpus"] == []
    for found in report["suite"]:
        assert found["n"] == bt.standard_code(found["code"]).n
        assert [row["words"] for row in found["results"]] == [16, 16]


def test_the_suite_in_one_layout_leaves_out_the_codes_that_lack_it():
    printed = run("bench --device cpu --count 8 --layout packed", status=0).out
    assert "wifi-1944-1/2" in printed and "beidou" not in printed and "symbols" not in printed
    assert "--q describes a CODE" in run("bench --q 4").refusal
    assert "unknown" in run("bench --layout rows").refusal


def test_the_suite_on_a_gpu(gpu, monkeypatch):
    monkeypatch.setattr(timings, "SUITE", [timings.Case("ccsds-tc-128", "symbols", 1)])
    monkeypatch.setattr(timings, "_DENSE_BYTES", 1000)
    monkeypatch.setattr(link_timings, "_MOST_VALUES", 128)
    printed = run("bench --device cuda --route fused", status=0).out
    assert "gpu fused" in printed and "no dense generator, ccsds-tc-128" in printed


def test_bench_times_the_plan_that_encode_would_use(monkeypatch):
    made, initialise = [], executors.QuasiCyclic.__init__
    monkeypatch.setattr(executors.QuasiCyclic, "__init__", lambda *a: made.append(initialise(*a)))
    run("bench nr-bg2-z64 --device cpu --count 1", status=0)
    assert made


def test_bench_grows_the_batch_to_its_target(tmp_path, monkeypatch):
    monkeypatch.setattr(timings, "_CPU_BYTES", 200 * 640)
    monkeypatch.setattr(timings, "_LONG_RUN", 1e9)
    report = run("bench --device cpu --json", saved(tmp_path), status=0).json
    assert report["results"][0]["words"] == 640


@pytest.mark.parametrize(("q", "layout"), [(2, "packed"), (2, "sliced"), (8, "symbols")])
def test_bench_on_a_gpu(gpu, tmp_path, q, layout):
    line = f"bench --device cuda --count 37 --layout {layout} --json"
    report = run(line, saved(tmp_path, q), status=0).json
    assert [row["name"] for row in report["results"]] == [
        *("cpu", "host copy", "gpu fused", "gpu sparse", "gpu fused with transfers"),
        *("dense generator", "device copy"),
    ]
    assert all(row["seconds"] > 0 for row in report["results"])
    assert [(row["name"], row["frames"]) for row in report["link"]["results"]] == [
        (f"{side} {work}", 37) for side in ("cpu", "gpu") for work in ("decoding", "whole loop")
    ]
    assert report["gpus"][0]["name"] and report["versions"]["numpy"]


def test_bench_says_when_it_leaves_the_dense_product_out(gpu, tmp_path, monkeypatch):
    monkeypatch.setattr(timings, "_DENSE_BYTES", 1000)
    outcome = run("bench --device cuda --route fused --count 8", saved(tmp_path), status=0)
    assert "no dense generator" in outcome.out and "gpu sparse" not in outcome.out


def test_bench_leaves_out_the_rows_that_lack_a_library(gpu, tmp_path, monkeypatch):
    def fmod(*_, **__):
        raise ImportError('Failure finding "libcublasLt.so.13"')

    monkeypatch.setitem(sys.modules, "cupyx.scipy.sparse", None)
    monkeypatch.setattr(gpu, "fmod", fmod)
    report = run("bench --device cuda --count 8 --json", saved(tmp_path), status=0).json
    assert "cuSPARSE" in report["skipped"]["gpu sparse"]
    assert "libcublasLt" in report["skipped"]["dense generator"]
    assert len(report["results"]) == 5
    assert "cuSPARSE" in run("bench --device cuda --route sparse", saved(tmp_path)).refusal


def test_bench_does_not_pass_over_a_wrong_sparse_route(gpu, monkeypatch, tmp_path):
    read = sources.read
    monkeypatch.setattr(sources, "read", lambda name: read(name).replace("(u32)sum % P", "0"))
    assert (
        "sparse route gave wrong" in run("bench --device cuda --count 8", saved(tmp_path)).refusal
    )


def test_bench_takes_the_flags_of_simulate_and_names_what_it_timed(tmp_path):
    line = "bench --device cpu --count 8 --threads 1 --decoder sum-product --bsc 0.02"
    report = run(f"{line} --json", saved(tmp_path), status=0).json
    assert report["link"]["decoder"] == str(bt.simulate.SumProduct())
    assert [(r["name"], r["frames"]) for r in report["link"]["latency"]] == [("cpu one frame", 1)]
    printed = " ".join(run(line, saved(tmp_path), status=0).out.split())
    for fact in report["cpu_name"], report["link"]["decoder"], "bsc", "0.02", "cpu one frame":
        assert fact in printed
    assert re.search("threads:? 1 ", printed)


def test_bench_times_a_5g_block_as_it_is_sent(gpu):
    outcome = run("bench nr-100-132 --device cuda --route fused --count 8 --json", status=0)
    report = outcome.json
    assert (report["k"], report["sent"], report["skipped"]) == (100, 132, {})
    assert [row["name"] for row in report["link"]["latency"]] == ["cpu one frame", "gpu one frame"]
    for row in report["results"] + report["link"]["results"]:
        assert row["gbit_s"] == pytest.approx(8 * 100 / row["seconds"] / 1e9)


def test_bench_refuses_bad_options(tmp_path):
    assert "one noise level" in run("bench --ebn0 1,2").refusal
    assert "--bits" in run("bench --decoder min-sum --fast-noise").refusal
    bt.write_code(on_cpu(8).code, path := tmp_path / "code.alist")
    assert "binary codes" in run("bench --layout packed", path).refusal
    assert "unknown" in run("bench --layout rows", path).refusal
    assert "--count" in run("bench --device cpu --count 1000000000000", path).refusal
