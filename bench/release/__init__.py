"""This checkout beside its releases: `python -m bench.release`.

`promises`, `promises_2` and `jobs` run in a release's process too, so they use only public names.
"""
