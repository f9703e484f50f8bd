"""The decoders on a GPU."""
