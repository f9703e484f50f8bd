"""The cupy runtime. Importing this package does not import cupy; `launch` and `resident` do.

devices, probe    the names of devices; whether a GPU works here, and if not, why
arrays, selftest  the types of arrays on a GPU; the self-test against the CPU on first use
limits, sources   a device's limits, and the kernels' source code
structs           named tuples as C structures
launch            entering a device, compiling, and typed launches
resident          device-resident arrays of any library, and their streams
"""
