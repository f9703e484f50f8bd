"""From codewords to LLRs. A channel describes itself as plain data for cpu/ and cuda/."""
