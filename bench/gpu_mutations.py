"""Break the real kernels on purpose, and see that the self-test notices. Nothing is timed.

    python -m bench.gpu_mutations [NAME...]

Each mutation replaces some text in one .cu or .cuh file. A workload then runs under the emulator
twice: as a user would run it, and with every self-test switched off. The exit status is 1 if a
mutation changes a result without being caught, or if a workload fails with no mutation.
"""

import argparse
import sys

from tests.emulator import install
from tests.emulator.mutations import MUTATIONS, WORKLOADS, is_caught, is_right, mutated


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="of mutations; by default all")
    names = parser.parse_args().names or list(MUTATIONS)
    if unknown := set(names) - set(MUTATIONS):
        parser.error(f"{min(unknown)} is no mutation. Use one of {', '.join(MUTATIONS)}.")
    install()
    for workload in dict.fromkeys(MUTATIONS[name].workload for name in names):
        if not WORKLOADS[workload]():
            sys.exit(f"The workload '{workload}' differs from the CPU with no mutation.")
    missed = changing = 0
    for name in names:
        with mutated(mutation := MUTATIONS[name]):
            caught, changes = is_caught(mutation), not is_right(mutation)
        changing, missed = changing + changes, missed + (changes and not caught)
        verdict = "caught" if caught else "MISSED" if changes else "passed"
        effect = "changes a result" if changes else "changes nothing"
        print(f"{name:24} {mutation.file:30} {effect:17} {verdict}", flush=True)
    print(
        f"Of {len(names)} mutations {changing} change a result, and {missed} of those are missed."
    )
    sys.exit(missed > 0)


if __name__ == "__main__":
    main()
