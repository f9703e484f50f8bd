"""This checkout beside the first release: `python -m bench.release`.

`promises` and `timed` are scripts that run under either version, so they import nothing from
`bench` and use only what the release offered.
"""
