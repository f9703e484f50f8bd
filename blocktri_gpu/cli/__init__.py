"""The `blocktri` command: thin commands over the library.

Command NAME is the function `command` of the module NAME, which is imported only when it runs.
Data goes to standard output, and notes and progress to standard error. The exit status is 0 for
success, 1 if words or self-tests fail their check, and 2 when the work could not be done.
"""

import sys
from collections.abc import Sequence

from .failures import guarded

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of this process, and return its exit status."""

    def work() -> int:
        from .app import run  # under the guard, since Ctrl-C may come during the imports

        return run(list(sys.argv[1:] if arguments is None else arguments) or ["--help"])

    return guarded(work)
