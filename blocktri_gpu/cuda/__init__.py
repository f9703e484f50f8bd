"""The cupy runtime. Importing this package does not import cupy; `launch` and `resident` do.

devices, probe    the names of devices; whether a GPU works here, and if not, why
arrays, selftest  the types of arrays on a GPU; the comparison with the CPU on first use
limits, sources   what a device offers, and the text of the kernels
launch            entering a device, compiling, and typed launches
resident          arrays of any library that live on a GPU, and their streams
"""
