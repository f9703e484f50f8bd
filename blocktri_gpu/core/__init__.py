"""What every layer uses: argument checks, batches and their layouts, and atomic file output."""
