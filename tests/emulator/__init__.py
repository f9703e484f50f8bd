"""Emulated CUDA devices under the real cupy. See docs/internals/emulator.md."""

from .control import Emulator, install, prepare
from .findings import Finding

__all__ = ["Emulator", "Finding", "install", "prepare"]
