"""The codes of the standards, by name. docs/standards.md describes them to a user.

Each standard is a module whose `entries` lists its codes, and its numbers are in tables/.
"""

from functools import cache
from importlib import import_module

from ...errors import InputError
from ..code import Code
from .entry import Entry

# The module of each standard, which is also the first word of its codes' names.
_MODULES = ("nr", "wifi", "wigig", "wimax", "dvb", "atsc3", "ccsds", "beidou")
_SUGGESTED = 4


def standard_codes() -> list[str]:
    """Return the name of every code that `standard_code` knows."""
    return [entry.name for entry in catalogue()]


def standard_code(name: str) -> Code:
    """Return a standard's code, such as "dvb-s2-64800-1/2" or "nr-bg1-z384". Case does not matter.

    It has the standard's H, field and punctured columns, and the default `Encoder` gives the
    standard's codeword. Outer codes and interleavers are not part of it.
    """
    if not isinstance(name, str):
        raise InputError(f'A standard code has a name such as "wifi-648-1/2", not {name!r}.')
    if entry := find(name):
        return entry.build()
    raise InputError(
        f"No standard code is called {name!r}. {suggestion(name)}"
        "standard_codes() lists them all, and RateMatcher.nr(k, n) gives 5G at any size."
    )


def catalogue() -> list[Entry]:
    return [entry for family in _MODULES for entry in _family(family).values()]


def find(name: str) -> Entry | None:
    """Look a name up, loading its own standard alone."""
    family = name.lower().partition("-")[0]
    return _family(family).get(name.lower()) if family in _MODULES else None


def suggestion(name: str) -> str:
    """Return a sentence with the names that are nearest to a wrong one, if any is near."""
    import difflib  # slow to import, and needed only for a refusal

    wanted = name.lower().replace("_", "-")[:80]
    names = {known.lower(): known for known in standard_codes()}
    holding = [known for known in names if wanted and wanted in known]
    alike = difflib.get_close_matches(wanted, names, _SUGGESTED, cutoff=0.65)
    near = list(dict.fromkeys(holding + alike))[:_SUGGESTED]
    listed = ", ".join(names[known] for known in near)
    return listed and f"The nearest {'names are' if len(near) > 1 else 'name is'} {listed}. "


@cache
def _family(family: str) -> dict[str, Entry]:
    module = import_module(f".{family}", __name__)
    return {entry.name.lower(): entry for entry in module.entries()}
