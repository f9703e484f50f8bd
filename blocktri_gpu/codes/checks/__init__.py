"""The product H x on the CPU. It uses the entries of H as they stand, and nothing of an encoder."""
