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
    """List the names that `standard_code` takes.

    `blocktri codes` prints them with their lengths and rates.

    Returns:
        The names, grouped by standard.

    Example:
        >>> import blocktri_gpu as bt
        >>> [name for name in bt.standard_codes() if name.startswith("wifi-648")]
        ['wifi-648-1/2', 'wifi-648-2/3', 'wifi-648-3/4', 'wifi-648-5/6']
    """
    return [entry.name for entry in catalogue()]


def standard_code(name: str) -> Code:
    """Return the LDPC code of a standard, by name.

        nr-bg1-z384            5G NR, 3GPP TS 38.212: base graph and lifting size
        wifi-648-1/2           IEEE 802.11n: length and rate
        wigig-672-1/2          IEEE 802.11ad
        wimax-576-2/3A         IEEE 802.16e
        dvb-s2-64800-1/2       ETSI EN 302 307-1; also dvb-s2x (302 307-2) and dvb-t2 (302 755)
        atsc3-16200-9/15       ATSC A/322
        ccsds-ar4ja-1024-1/2   CCSDS 131.0-B: dimension and rate; also ccsds-c2
        ccsds-tc-128           CCSDS 231.0-B
        beidou-b1c-sf2         BeiDou, over GF(64)

    Args:
        name: One of `standard_codes()`. Case does not matter. For 5G at any message length and
            rate, use `RateMatcher.nr` instead.

    Returns:
        A Code with the standard's H, field and punctured columns, for which the default `Encoder`
        gives the standard's codeword. Outer codes and interleavers are not part of it.

    Raises:
        InputError: No code has this name. The text suggests the nearest.

    Example:
        >>> import blocktri_gpu as bt
        >>> code = bt.standard_code("nr-bg1-z384")
        >>> code.m, code.n, code.lift, len(code.punctured)
        (17664, 26112, 384, 768)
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
    containing = [known for known in names if wanted and wanted in known]
    alike = difflib.get_close_matches(wanted, names, _SUGGESTED, cutoff=0.65)
    near = list(dict.fromkeys(containing + alike))[:_SUGGESTED]
    listed = ", ".join(names[known] for known in near)
    return listed and f"The nearest {'names are' if len(near) > 1 else 'name is'} {listed}. "


@cache
def _family(family: str) -> dict[str, Entry]:
    module = import_module(f".{family}", __name__)
    return {entry.name.lower(): entry for entry in module.entries()}
