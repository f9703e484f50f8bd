"""The CUDA back end of the encoder.

shaping, placing, plan   from a schedule to a program for warps; these need no GPU
engine, message_part     one schedule on one GPU, by the fused or the sparse route
streaming                host arrays that pass through a GPU
backend                  what an Encoder calls
"""
