"""What every layer uses: GF(q), batches and their layouts, and files that appear whole."""
