"""From H to codewords: factor/ ends in a Schedule, which is all that cpu/ and cuda/ know."""
