"""The decoders on the CPU."""
