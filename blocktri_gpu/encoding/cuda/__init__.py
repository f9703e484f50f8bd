"""The CUDA back end of the encoder.

shaping, placing         from a dataflow to steps of operations on slots
plan, circulant_plan     the program for a device's limits; like those above, these need no GPU
general, binary          the ways to run a program on a `job`; message_part is the sparse route's
engine                   one schedule on one GPU: its ways, and the choice among them
streaming                host arrays that pass through a GPU
backend                  what an Encoder calls
"""
