import numpy as np
import pytest
import torch

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from tests.support.links import MIN_SUM, regular_code, small_link

pytestmark = pytest.mark.filterwarnings("ignore:Sparse")

FORMS = {
    "plain": lambda t: t,
    "bfloat16": lambda t: t.bfloat16(),
    "float16": lambda t: t.half(),
    "requires_grad": lambda t: t.double().requires_grad_(),
    "parameter": lambda t: torch.nn.Parameter(t.float()),
    "strided": lambda t: t.T.contiguous().T,
    "coo": lambda t: t.to_sparse(),
    "hybrid": lambda t: t.to_sparse(1),
    "csr": lambda t: t.float().to_sparse_csr(),
    "csc": lambda t: t.float().to_sparse_csc(),
    "sparse bfloat16 with grad": lambda t: t.bfloat16().to_sparse().requires_grad_(),
}


@pytest.fixture(params=FORMS)
def tensor(request):
    return lambda array: FORMS[request.param](torch.tensor(array))


def same(found, expected):
    assert type(found) is torch.Tensor and found.numpy().dtype == expected.dtype
    np.testing.assert_array_equal(found.numpy(), expected, strict=True)


@pytest.mark.parametrize("q", [2, 16])
def test_every_function_gives_a_tensor_back(tensor, q):
    code, rng = regular_code(96, q), np.random.default_rng(0)
    encoder, decoder = bt.Encoder(code), sim.SumProduct(iterations=2)
    match, p = bt.RateMatcher(encoder, [*range(2, 96), 5], shorten=[0]), q.bit_length() - 1
    u, x = rng.integers(0, q, (3, 48)), rng.integers(0, q, (3, 96))
    llr = rng.integers(-8, 8, (3, 96 * p)) / np.float32(2)
    for function, array in [
        (encoder.encode, u),
        (encoder.extract, x),
        (code.syndrome, x),
        (code.is_codeword, x),
        (match.encode, u[:, 1:]),
        (match.extract, x),
        (lambda llr: decoder.posteriors(code, llr), llr),
    ]:
        same(function(tensor(array)), function(array))
    recovered = match.recover(tensor(llr[:, p:]))
    same(recovered.double(), match.recover(llr[:, p:]))
    syndrome = code.syndrome(x).astype(int)
    found = decoder.decode(code, tensor(llr), syndrome=tensor(syndrome))
    for name, expected in decoder.decode(code, llr, syndrome=syndrome)._asdict().items():
        same(getattr(found, name), expected)


def test_a_matrix_may_be_a_tensor(tensor):
    code = regular_code(96, 4)
    assert (bt.Code(tensor(code.matrix.toarray()), q=4).matrix != code.matrix).nnz == 0
    shifts = [[0, 1, -1, 2], [2, -1, 0, 1]]
    assert (bt.lift_code(tensor(shifts), 5).matrix != bt.lift_code(shifts, 5).matrix).nnz == 0


def test_a_sparse_matrix_is_never_made_dense_or_summed():
    def matrix(places):
        return torch.sparse_coo_tensor(places, [1, 1], (10**6, 10**6), check_invariants=True)

    assert bt.Code(matrix([[0, 7], [3, 9]])).matrix.nnz == 2
    with pytest.raises(bt.InputError, match=r"row 7, column 9.*twice"):
        bt.Code(matrix([[7, 7], [9, 9]]), q=4)


def test_out_is_filled_and_returned():
    code, u = regular_code(), np.random.default_rng(0).integers(0, 2, (3, 48), np.uint8)
    for encoder in bt.Encoder(code), bt.RateMatcher(code, range(95, 2, -1)):
        for message in u, torch.tensor(u):
            for out in (
                torch.zeros(3, encoder.n, dtype=torch.uint8),
                torch.zeros(encoder.n, 3, dtype=torch.uint8).T,
                np.zeros((3, encoder.n), np.uint8),
            ):
                assert encoder.encode(message, out=out) is out
                assert np.array_equal(out, encoder.encode(u))
        zeros = torch.zeros(3, encoder.n, dtype=torch.uint8)
        for lost in zeros.bfloat16(), zeros.to_sparse(), zeros[0].expand(3, -1), zeros.long():
            with pytest.raises(bt.InputError, match=r"^out "):
                encoder.encode(u, out=lost)


def test_one_word_a_large_field_and_the_packed_layout():
    code, u = regular_code(96, 512), torch.arange(48) * 9
    x = bt.Encoder(code).encode(u)
    assert x.dtype == torch.uint16 and code.is_codeword(x).equal(torch.tensor(True))
    packed, encoder = np.arange(6, dtype=np.uint8), bt.Encoder(regular_code())
    same(*(encoder.encode(u, layout="packed") for u in (torch.tensor(packed), packed)))
    assert MIN_SUM.decode(regular_code(), torch.ones(96)).converged.equal(torch.tensor(True))


def test_a_simulation_takes_tensors():
    points = torch.tensor([1, 1j, -1j, -1], requires_grad=True)
    assert sim.AWGN(constellation=points).constellation == (1, 1j, -1j, -1)
    link = small_link(puncture=torch.tensor([90]), decoder=lambda llr: torch.tensor(llr) < 0)
    found = sim.run(link, torch.tensor([0.1, 2.0]), sim.Stop(max_frames=4))
    assert [point.noise for point in found] == [0.1, 2.0]
    for part, expected in zip(link.frames(1, torch.tensor([3])), link.frames(1, [3]), strict=True):
        same(part, expected)


def test_bad_tensors_are_refused():
    encoder = bt.Encoder(regular_code())
    with pytest.raises(bt.InputError, match=r"holds 0.5 at index \[0\]"):
        encoder.encode(torch.full((48,), 0.5, dtype=torch.bfloat16))
    with pytest.raises(bt.InputError, match="is on meta"):
        encoder.encode(torch.zeros(48, device="meta"))
