"""The names by which users choose a device."""

import re

from ..errors import InputError, option


def parse_device(device: object) -> tuple[str, tuple[int, ...]]:
    """Split a device name into "auto", "cpu" or "cuda", and the GPUs that it lists."""
    if type(device) is str and device in ("auto", "cpu"):
        return device, ()
    name = device if isinstance(device, str) else ""
    if not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,6}(, ?[0-9]{1,6})*)?", name):
        raise InputError(
            f'{option("device", device)} is unknown. Use "auto", "cpu", "cuda", one GPU such as '
            '"cuda:1", or several such as "cuda:0,1".'
        )
    kind, _, listed = name.partition(":")
    numbers = tuple(map(int, listed.split(","))) if listed else ()
    if len(set(numbers)) < len(numbers):
        raise InputError(f"{option('device', device)} lists a GPU twice. List each once.")
    return kind, numbers
