"""The chains give the known answers of other implementations."""

import hashlib

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.algebra import bch
from blocktri_gpu.chains import nr_sizes, nr_transport
from blocktri_gpu.chains.chain import layout_of
from blocktri_gpu.chains.dvb import fecframe
from blocktri_gpu.codes.standards.entry import tables
from tests.support import chains
from tests.support.chains import bits_of_hex, known, known_payload
from tests.support.corpus import each, needs_shared

NR, DVB = known("nr_chain"), known("dvb_chain")
BLOCKS = known("nr_vectors").get("transport_blocks", [])


@each("v", {f"{i}-{v['k']}": v for i, v in enumerate(NR.get("blocks", []))})
def test_the_known_transport_blocks(v):
    chain = chains.nr_chain(v, device="cpu")
    assert (chain.blocks, chain.code.lift) == (v["code_blocks"], v["Z"])
    lengths = [len(selection.sent) for selection in layout_of(chain).selections]
    assert lengths == [length for length, count in v["E"] for _ in range(count)]
    assert hashlib.sha256(chain.encode(known_payload(chain.k))).hexdigest() == v["sha256"]


@each("v", {v["name"]: v for v in BLOCKS})
def test_the_known_transport_blocks_with_random_payloads(v):
    sent = chains.nr_chain_of_block(v).encode(bits_of_hex(v["message"], v["A"]))
    assert np.array_equal(sent, bits_of_hex(v["output"], v["G"]))


@needs_shared
def test_the_known_sizes_tables_and_scrambling():
    for v in NR["sizes"]:
        found = nr_sizes.allocation(v["mcs"], v["resource_elements"], v["table"], v["layers"])
        assert found[:2] == (v["k"], v["n"])
    for table, rows in NR["mcs_tables"].items():
        assert [[qm, 1024 * rate] for qm, rate in nr_sizes.mcs_table(int(table))] == rows
    assert tables("nr_transport")["sizes"].numbers()[1].tolist() == NR["tbs_table"]
    sequence = nr_transport.gold_sequence(NR["gold"]["c_init"], 128)
    assert np.array_equal(sequence, bits_of_hex(NR["gold"]["first"]))


@needs_shared
def test_the_known_bch_codes():
    for listed in DVB["bch_polynomials"].values():
        field = bch.field_with(int(listed[0], 16))
        found = [bch.minimal_polynomial(field, 2 * i + 1) for i in range(len(listed))]
        assert found == [int(text, 16) for text in listed]
    names = {name for name in bt.standard_codes() if name.startswith(("dvb", "atsc"))}
    assert {v["code"] for v in DVB["bch"]} == names
    for v in DVB["bch"]:
        outer = fecframe(v["code"], None).outer
        assert (outer.t, outer.k, outer.block_length) == (v["t"], v["k_bch"], v["n_bch"])
        parity = outer.attach(known_payload(outer.k)[None], np)[0, 0, outer.k :]
        assert np.array_equal(parity, bits_of_hex(v["parity"], len(parity))), v["code"]


@needs_shared
def test_the_known_modcods():
    points = {v["name"]: np.array(v["points"]) @ [1, 1j] for v in DVB["constellations"]}
    for v in DVB["modcods"]:
        modulation, rate = v["modcod"].split("-")
        for n in [64800, 16200][: 1 + v["has_short"]]:
            recipe = fecframe(f"dvb-s2-{n}-{rate}", modulation)
            assert recipe.constellation == pytest.approx(points[v["constellation"]], abs=1e-6)
            first = [column * n // v["bits_per_symbol"] for column in v["columns"] or []] or [0, 1]
            assert recipe.groups[0][0].sent[: len(first)].tolist() == first


@each("v", {f"{v['modcod']}-{v['n']}": v for v in DVB.get("frames", [])})
def test_the_known_fecframes(v):
    chain = chains.dvb_chain(v)
    sent = chain.encode(known_payload(v["k"]))
    assert hashlib.sha256(sent).hexdigest() == v["sha256"]
    bits = layout_of(chain).bits_per_symbol
    labels = sent[: 4 * bits].reshape(4, bits) @ (1 << np.arange(bits)[::-1])
    assert chain.constellation[labels] == pytest.approx(np.array(v["symbols"]) @ [1, 1j], abs=2e-6)
