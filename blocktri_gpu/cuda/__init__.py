"""The cupy runtime. Importing this package does not import cupy; `launch` and `resident` do.

devices, probe    the names of devices; whether a GPU works here, and if not, why
limits, sources   what a device offers, and the text of the kernels
launch            compiling, and typed launches
resident          arrays of any library that live on a GPU, and their streams
"""
