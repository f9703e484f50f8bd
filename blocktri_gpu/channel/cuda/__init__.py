"""The channels on a GPU. Each signal is a header of its name in kernels/channel/."""
