"""The decoders on the CPU.

backend, kernels         the choice of kernel, and threads; a kernel with its plan and scratch
chunks                   the LLRs that a kernel takes, and the results that it leaves
plan, iteration          where a binary decoder's state lies, and one iteration over it
frame_lanes, row_lanes   the binary kernels: a frame, or a row of a circulant, in each SIMD lane
settling                 what is left for the silent checks to do
nodes                    what they ask of a check rule; each rule is a module of its name
field_sum_product        the rule and kernel for GF(2^p), over hadamard and likelihoods
"""
