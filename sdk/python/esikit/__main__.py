"""Runs the esikit program that ships beside the library."""

import os
import subprocess
import sys

from ._library import PATH


def main() -> None:
    program = str(PATH.with_name("esikit"))
    if os.name == "posix":
        os.execv(program, [program, *sys.argv[1:]])
    sys.exit(subprocess.call([program, *sys.argv[1:]]))


if __name__ == "__main__":
    main()
