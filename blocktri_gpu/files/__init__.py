"""Files of matrices, words, LLRs and constellations, and what their readers share."""
