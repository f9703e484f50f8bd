"""Every flag and JSON key of the command. Scripts depend on them: add, but never rename or drop.

A dot leads into an object, or into the objects of a list. A star stands for names that vary.
"""

import re

import pytest

from blocktri_gpu.cli.app import COMMANDS
from tests.cli.codes import sampled_file

CODE = "--format --q --poly --values --lift --n --transpose"
CODE += " --rv --bits-per-symbol --base-graph --buffer"
CODE += " --mcs --mcs-table --resource-elements --target-rate --layers --scrambling"
CODE += " --bch --modulation"
SENT = "--puncture --shorten --as-sent"
PREPARED = f"{CODE} --method --message"
FRAMED = f"{PREPARED} {SENT}"
RUNNING = "--device --threads"
INPUT, OUTPUT = "--input-format --bit-order", "-o --output --output-format"
CHANNEL = "--ebn0 --esn0 --qam --psk --constellation --rayleigh --fast-noise --bsc --bec"
DECODER = """--decoder --scale --offset --bits --step --channel-bits --posterior-bits --no-freeze
    --saturation --schedule --iterations --no-early-stop"""
FLAGS = {
    "codes": "--json",
    "info": f"{PREPARED} --plot --json",
    "analyze": f"{CODE} --longest --size --unsatisfied --seed --max-seconds --json",
    "prepare": f"{PREPARED} -o --output --json",
    "encode": f"{FRAMED} {RUNNING} --route {INPUT} {OUTPUT} --random --seed --pad --complex --json",
    "decode": f"""{FRAMED} {INPUT} {OUTPUT} {RUNNING} --length --flip --unit --words --soft
        --twos-complement --offset-binary --esn0 {DECODER} --json""",
    "extract": f"{FRAMED} {INPUT} {OUTPUT} --json",
    "check": f"{CODE} {SENT} {INPUT} --json",
    "convert": f"{PREPARED} {OUTPUT} --export",
    "sample": f"--n --q --seed {OUTPUT} --json",
    "design": f"--n --q --seed --girth --lift --puncture {OUTPUT} --json",
    "compare": f"{CODE} --methods --message --samples --seed --plot {RUNNING} --json",
    "bench": f"{PREPARED} {RUNNING} {CHANNEL} {DECODER} --route --layout --count --json",
    "simulate": f"""{PREPARED} {RUNNING} {CHANNEL} {DECODER} --interleave
        --failures --max-failures --frame-errors --max-frames --max-seconds
        --puncture --shorten --retransmit --label --seed -o --output --scheduler --json""",
    "floor": f"""{PREPARED} {RUNNING} --ebn0 --esn0 --qam --psk --constellation --rayleigh --bsc
        --bec --fast-noise --decoder --scale --offset --bits --step --channel-bits --posterior-bits
        --no-freeze --saturation --schedule --iterations --no-early-stop --puncture --shorten
        --interleave --label --precision --max-seconds --seed -o --output --scheduler --json""",
    "plot": "-o --output --title",
    "doctor": "--device --json",
}


def within(name, keys):
    return " ".join(f"{name}.{key}" for key in keys.split())


MATRIX = "m n q poly entries"
STRUCTURE = f"""lift girth {within("column_weights", "weight count")}
    {within("row_weights", "weight count")}"""
COST = within("cost", "additions multiplications")
COSTS = f"{COST} {within('paper_cost', 'additions multiplications')}"
ENCODER = f"""{MATRIX} k rank method message_positions depth {COSTS}
    {within("blocks", "kind rows columns gap")}"""
MACHINE = "versions.* system cpu cpu_name gpus"
STREAM = "words k n output_format"
RESULT = f"{COSTS} block_count gap depth preparation_seconds gbit_s"
KEYS = {
    "codes wifi": "name n k sent rate q standard",
    "info H.alist --method kaji": f"{ENCODER} {STRUCTURE} format punctured assumed notes",
    "analyze H.alist": f"""{MATRIX} lift notes
        {within("cycles", "exhaustive longest counts.length counts.count")}
        {within("trapping_sets", "exhaustive size unsatisfied")}
        {within("trapping_sets.classes", "a b count example")}
        {within("codewords", "exhaustive seed distance_at_most bit_distance_at_most")}
        {within("codewords.weights", "weight bits found columns values")}""",
    "prepare H.alist --method kaji -o H.btri": ENCODER,
    "encode H.alist --random 1 -o y.npy": f"{STREAM} padded seed encoder",
    "decode H.alist llr.txt -o u.npy": """frames converged first_unconverged iterations length
        output_format""",
    "decode nr-tb-24-60 chain.txt -o u.npy": """frames converged first_unconverged iterations length
        output_format passed first_failed""",
    "extract H.alist x.txt -o u.npy": STREAM,
    "check H.alist x.txt": "words valid invalid first_invalid",
    "sample 3,6 --n 12 -o G.alist": f"{MATRIX} seed",
    "design 3,6 --n 12 -o G.alist": f"{MATRIX} {STRUCTURE} punctured seed",
    "compare H.alist --methods kaji": f"{MATRIX} seeds refused {within('methods.*', RESULT)}",
    "bench H.alist --count 64 --device cpu": f"""{MATRIX} k method {COST} layout device threads
        {within("results", "name words seconds samples gbit_s time_over_copy")} skipped
        link.decoder {within("link.results", "name frames seconds frames_per_second gbit_s")}
        link.channel {within("link.latency", "name frames seconds frames_per_second gbit_s")}
        sent cpu_threads {MACHINE}""",
    "simulate H.alist --bsc 0.1 --max-frames 1 --device cpu": """noise frames frame_errors
        bit_errors bit_errors_squared bits undetected iterations seconds fer fer_interval ber
        ber_interval mean_iterations frames_per_second key label n k q rate channel decoder seed
        transmissions retransmissions throughput""",
    "floor H.alist --ebn0 0": """noise precision fer fer_interval ber ber_interval trusted coverage
        causes.a causes.b causes.share causes.columns finished decodes seconds
        key label n k q rate channel decoder seed""",
    "doctor --device cpu": f"""ok {MACHINE} {within("cpu_check", "name passed fault")}
        {within("cuda", "status cause fix driver runtime devices")}""",
}
BY_NAME = ("methods", "versions")


def keys_of(value, place=()):
    if isinstance(value, list) and value:
        return {key for item in value for key in keys_of(item, place)}
    if not (isinstance(value, dict) and value):
        return {".".join(place)}
    varies = place and place[-1] in BY_NAME
    return {k for name, v in value.items() for k in keys_of(v, (*place, "*" if varies else name))}


def test_no_command_is_left_out():
    assert list(FLAGS) == list(COMMANDS)
    assert {line.split()[0] for line in KEYS} == {c for c in FLAGS if "--json" in FLAGS[c]}


@pytest.mark.parametrize("name", ["", *FLAGS])
def test_the_flags(blocktri, name):
    listed = re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)", blocktri(f"{name} --help").out, re.MULTILINE)
    promised = FLAGS[name] if name else "--version"
    assert set(", ".join(listed).split(", ")) == {*promised.split(), "-h", "--help"}


@pytest.mark.parametrize("line", KEYS)
def test_the_json_keys(blocktri, tmp_path, line):
    sampled_file(12)
    (tmp_path / "x.txt").write_text("0" * 12)
    (tmp_path / "llr.txt").write_text("4 " * 12)
    (tmp_path / "chain.txt").write_text("4 " * 60)
    assert keys_of(blocktri(f"{line} --json", status=0).json) == set(KEYS[line].split())


def test_info_has_the_same_keys_for_a_code_with_no_message(blocktri, tmp_path):
    sampled_file(12)
    (tmp_path / "I.txt").write_text("1 0\n0 1\n")
    empty, usual = (blocktri(f"info {name} --json").json for name in ("I.txt", "H.alist"))
    assert empty.keys() == usual.keys()
