"""The channels on a GPU. Each family is a header of its name in kernels/channel/."""
