"""GF(q), elimination over it, and polynomials over GF(2)."""
