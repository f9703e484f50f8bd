"""Real matrices, and codewords from other people's encoders."""

import numpy as np

import blocktri_gpu as bt
from tests.support import corpus
from tests.support.arithmetic import assert_encodes, random_messages


@corpus.each_entry()
def test_every_matrix_encodes(entry):
    code = corpus.expected_code(entry["name"])
    for choice in "auto", "free":
        encoder = bt.Encoder(code, message=choice, device="cpu")
        assert encoder.k == entry["k"]
        messages = random_messages(encoder, 9)
        assert_encodes(encoder, messages, encoder.encode(messages))


DETERMINED = {
    name: answers
    for name, answers in corpus.known_answers().items()
    if answers.get("message_determines_codeword")
}


@corpus.each("answers", DETERMINED)
def test_known_answers_come_out_exactly(answers):
    positions = answers["message_positions"]
    options = {"message": positions} if isinstance(positions, list) else {}
    encoder = bt.Encoder(corpus.expected_code(answers["matrix"]), **options)
    for vector in answers["vectors"]:
        word = encoder.encode(corpus.symbols(vector["message"]))
        assert np.array_equal(word, corpus.symbols(vector["codeword"]))
