"""The syndrome H x on the CPU, from the entries of H as they stand and nothing of an encoder.

A line is 64 bytes, held in one or more SIMD registers, and a lane is one word's share of it.
"""
