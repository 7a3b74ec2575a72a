"""Prints the notices of all third-party code in esikit's binaries, and fails on a licence that is not allowed.

Nothing under the GPL, LGPL or AGPL may be linked in, so that closed plugins and products are lawful.
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
ALLOWED = {
    "0BSD", "Apache-2.0", "BSD-2-Clause", "BSD-3-Clause", "BSL-1.0", "CC0-1.0", "ISC", "MIT", "MIT-0", "MPL-2.0",
    "Unicode-3.0", "Unlicense", "Zlib",
}  # fmt: skip
LICENCE_FILE = re.compile(r"(licen[cs]e|copying|copyright|notice)", re.IGNORECASE)
# Crates that build a C library from sources inside them, whose licence is its own.
C_SOURCES = {"lzf-sys": "source", "hdf5-metno-src": "ext/hdf5", "libz-sys": "src/zlib"}
# A crate that points to a licence file in place of naming its licence.
READ_FROM_FILE = {"hdf5-metno-src": "BSD-3-Clause"}

Package = dict[str, Any]


def is_allowed(expression: str) -> bool:
    """Whether some choice within an SPDX expression holds only allowed licences."""
    expression = re.sub(r" WITH [\w.-]+", "", expression.replace("/", " OR "))
    while group := re.search(r"\(([^()]*)\)", expression):
        expression = expression.replace(group[0], "MIT" if is_allowed(group[1]) else "none")
    return any(
        all(name.strip() in ALLOWED for name in choice.split(" AND ")) for choice in expression.split(" OR ")
    )


def dependencies() -> list[Package]:
    """Every crate from outside that a build on this system uses, but for those of tests alone."""
    host = subprocess.run(
        ["rustc", "--print", "host-tuple"], capture_output=True, text=True, check=True
    ).stdout.strip()
    command = ["cargo", "metadata", "--format-version", "1", "--locked", "--filter-platform", host]
    metadata = json.loads(subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout)
    edges = {node["id"]: node["deps"] for node in metadata["resolve"]["nodes"]}
    reached, waiting = set(), list(metadata["workspace_members"])
    while waiting:
        if (package := waiting.pop()) not in reached:
            reached.add(package)
            waiting += [
                edge["pkg"]
                for edge in edges[package]
                if any(kind["kind"] != "dev" for kind in edge["dep_kinds"])
            ]
    return [package for package in metadata["packages"] if package["id"] in reached and package["source"]]


def licence_texts(folder: Path) -> list[str]:
    files = sorted(path for path in folder.iterdir() if path.is_file() and LICENCE_FILE.search(path.name))
    return [path.read_text(errors="replace").strip() for path in files]


def main() -> int:
    packages = dependencies()
    for package in packages:
        package["license"] = package["license"] or READ_FROM_FILE.get(package["name"], "none")
    refused = [
        f"{package['name']} ({package['license']})"
        for package in packages
        if not is_allowed(package["license"])
    ]
    if refused:
        print(
            f"These dependencies have a licence that esikit cannot ship: {', '.join(refused)}",
            file=sys.stderr,
        )
        return 1
    print(
        "esikit holds the following third-party code, unmodified. Each crate's source is published under its name"
    )
    print("and version, and at the address given.\n")
    users = defaultdict(list)
    for package in packages:
        name, folder = package["name"], Path(package["manifest_path"]).parent
        print(
            f"{name} {package['version']}: {package['license']}, {package['repository'] or package['homepage'] or 'no address'}"
        )
        for text in licence_texts(folder) + (
            licence_texts(folder / C_SOURCES[name]) if name in C_SOURCES else []
        ):
            users[text].append(name)
    for folder in sorted((ROOT / "host").glob("**/vendor/**")):
        for text in licence_texts(folder) if folder.is_dir() else []:
            users[text].append(str(folder.relative_to(ROOT)))
    template = ROOT / "host/forward/data"
    notice = "\n".join((template / name).read_text() for name in ("README.md", "LICENSE"))
    users[notice.strip()].append("the template head, which is modified")
    for text, names in users.items():
        print(f"\n{'=' * 80}\n{', '.join(dict.fromkeys(names))}\n{'=' * 80}\n\n{text}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
