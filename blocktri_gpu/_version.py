"""The version. As a source file, it is part of what decides whether cached kernels are stale."""

VERSION = "1.0.0"
