"""The channels on the CPU."""
