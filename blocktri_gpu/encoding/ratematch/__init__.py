"""Rate matching: which symbols of a codeword are sent, in what order and how often."""
