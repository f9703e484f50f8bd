"""What passes from a channel to a decoder: log-likelihood ratios (LLRs), ln(P(0) / P(1))."""

CERTAIN = float(1 << 20)  # the log-likelihood ratio of a bit that is known
