"""The CUDA back end of the encoder.

scheduling, allocation   from a dataflow graph to parallel steps of operations on slots
plan, circulant_plan     the launch plan for a device's limits; like those above, these need no GPU
general, binary          the kernel variants that run a `job`; message_part is the sparse route's
device_encoder           one schedule on one GPU: its variants, and the choice among them
streaming                host arrays that pass through a GPU in chunks
backend                  what an Encoder calls
"""
