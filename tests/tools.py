"""`python -m tests.tools install` gets the programs that are missing; `biome ...` runs Biome.

A program that cannot be had is named and passed over, unless EQUICHARGE_NO_SKIPS is set.
"""

import os
import subprocess
import sys

from tests.support.installers import install
from tests.support.programs import BIOME, INSTALLABLE, NO_SKIPS, find


def _lacking(programs):
    """The exit status."""
    outcome = "EQUICHARGE_NO_SKIPS is set" if NO_SKIPS else "the checks that need it are skipped"
    for program in programs:
        remedy = "Install it, or micromamba" + (" or npm" if program.npm else "")
        print(f"{program} is missing, and {outcome}. {remedy}.", file=sys.stderr)
    return int(NO_SKIPS and bool(programs))


def main(arguments):
    match arguments:
        case ["install"]:
            os.umask(0o022)  # `nobody` may have to run what root installs.
            return _lacking([one for one in INSTALLABLE if not (find(one) or install(one))])
        case ["biome", *rest]:
            found = find(BIOME)
            return subprocess.call([*found.command, *rest]) if found else _lacking([BIOME])
    return __doc__


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
