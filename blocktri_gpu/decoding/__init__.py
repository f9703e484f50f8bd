"""From LLRs to words. A decoder describes itself as plain data for cpu/ and cuda/."""
