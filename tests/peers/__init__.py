"""Tests with the real PyTorch and Sionna. They run only when named: .ci/release torch does that."""
