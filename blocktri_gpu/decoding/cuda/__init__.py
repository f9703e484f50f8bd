"""The decoders on a GPU.

steps, plan   the checks dealt out to threads, and the shape and memory of a block; no cupy
launcher      one decoding on one GPU, and its launch; each rule is a header in kernels/decode/
backend       a batch of LLRs on a GPU or on the host, after the self-test
resident      a user's arrays that live on a GPU
"""
