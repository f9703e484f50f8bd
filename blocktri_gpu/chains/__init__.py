"""What surrounds a code: rate matching, and 5G's code blocks."""
