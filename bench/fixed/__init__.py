"""Fixed-point decoding beside floating point: its speed, its loss, and its error floor."""
