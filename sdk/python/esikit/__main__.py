"""Runs the esikit program that ships with the library."""

import os
import subprocess
import sys

from ._library import PATH


def _program() -> str:
    """Beside the library in a wheel or a checkout. In an install, `esikit` there is the plugins' folder."""
    name = "esikit.exe" if sys.platform == "win32" else "esikit"
    folders = [PATH.parent, PATH.parent.parent / "bin"]
    for folder in folders:
        if (folder / name).is_file():
            return str(folder / name)
    sys.exit(f"the esikit program is in neither {folders[0]} nor {folders[1]}. Install esikit again")


def main() -> None:
    program = _program()
    if os.name == "posix":
        os.execv(program, [program, *sys.argv[1:]])
    sys.exit(subprocess.call([program, *sys.argv[1:]]))


if __name__ == "__main__":
    main()
