"""Plain definitions of the stages of a chain, which share no code with the package."""

import json

import numpy as np

import blocktri_gpu as bt
from tests.support.corpus import SHARED


def known(name):
    """Return a file of known answers, or nothing where it is absent."""
    file = SHARED / "standards" / f"{name}.json"
    return json.loads(file.read_text()) if file.is_file() else {}


def known_payload(k):
    return (np.bitwise_count(np.arange(k, dtype=np.int64) ** 2 + 1) & 1).astype(np.uint8)


def bits_of_hex(text, count=None):
    padded = bytes.fromhex(text + "0" * (len(text) % 2))
    return np.unpackbits(np.frombuffer(padded, np.uint8), count=count)


def parity(bits, polynomial):
    """Divide by hand, a bit at a time."""
    degree, rest = polynomial.bit_length() - 1, 0
    for bit in [*np.asarray(bits).tolist(), *[0] * degree]:
        rest = rest << 1 | bit
        rest ^= polynomial * (rest >> degree)
    return np.array([rest >> i & 1 for i in reversed(range(degree))], np.uint8)


def with_parity(bits, polynomial):
    return np.concatenate([bits, parity(bits, polynomial)])


def gold(c_init, n):
    u, v = [1] + [0] * 30, [c_init >> i & 1 for i in range(31)]
    for i in range(n + 1600):
        u.append(u[i + 3] ^ u[i])
        v.append(v[i + 3] ^ v[i + 2] ^ v[i + 1] ^ v[i])
    return np.bitwise_xor(u, v)[1600 : 1600 + n].astype(np.uint8)


def code_blocks(payload, count):
    bits = with_parity(payload, 0x1864CFB if len(payload) > 3824 else 0x11021)
    return (
        [with_parity(piece, 0x1800063) for piece in np.split(bits, count)] if count > 1 else [bits]
    )


def codewords(chain, messages):
    """Encode (frames, blocks, K') messages with their fillers, by the plain Encoder."""
    encoder = bt.Encoder(chain.code, device="cpu")
    return encoder.encode(np.pad(messages, [(0, 0), (0, 0), (0, encoder.k - messages.shape[2])]))


def nr_chain(v, **options):
    names = ["k", "n", "bits_per_symbol", "rate", "layers", "rv", "buffer", "scrambling"]
    return bt.CodingChain.nr(*(v[name] for name in names), **options)


def nr_chain_of_block(v):
    return bt.CodingChain.nr(v["A"], v["G"], v["Qm"], v["target_rate"], v["layers"], v["rv"])


def dvb_chain(v):
    modulation, rate = v["modcod"].split("-")
    return bt.CodingChain.dvb(f"dvb-s2-{v['n']}-{rate}", modulation)
