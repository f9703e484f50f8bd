"""Fixed-point decoding beside floating point: its speed and its loss."""
