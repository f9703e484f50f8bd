"""What H alone tells about a code: its cycles, trapping sets and light codewords.

count_cycles(code, longest=10), trapping_sets(code, size=8, unsatisfied=2), light_codewords(code)
"""

from .codewords import light_codewords
from .cycles import count_cycles
from .trapping import trapping_sets

__all__ = ["count_cycles", "light_codewords", "trapping_sets"]


def __dir__() -> list[str]:
    return __all__  # the modules are private
