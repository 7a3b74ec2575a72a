"""Builds the wheel: the Python package, and beside each other the library, the plugins and the program.

It is a PEP 517 backend of its own, since the usual ones for Rust pack either one library or programs.
"""

import base64
import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
VERSION = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
NAME = f"esikit-{VERSION}"
LEGAL = sorted(ROOT.glob("LICENSE-*"))


def _metadata() -> bytes:
    fields = [("Metadata-Version", "2.4"), ("Name", PROJECT["name"]), ("Version", VERSION)]
    fields += [("Summary", PROJECT["description"]), ("License-Expression", PROJECT["license"])]
    fields += [("Requires-Python", PROJECT["requires-python"]), ("Description-Content-Type", "text/markdown")]
    fields += [("License-File", path.name) for path in LEGAL]
    fields += [("Requires-Dist", requirement) for requirement in PROJECT["dependencies"]]
    head = "".join(f"{key}: {value}\n" for key, value in fields)
    return f"{head}\n".encode() + Path(ROOT, PROJECT["readme"]).read_bytes()


def _native_files() -> list[Path]:
    """Runs cargo, which honours CARGO_TARGET_DIR, and returns the libraries and the program that it names."""
    cargo = shutil.which(os.environ.get("CARGO", "cargo"))
    if cargo is None:
        raise SystemExit("esikit is written in Rust, and cargo was not found. Install it from rustup.rs")
    command = [cargo, "build", "--release", "--workspace", "--message-format=json-render-diagnostics"]
    lines = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    made = [message for message in map(json.loads, lines) if message["reason"] == "compiler-artifact"]
    ours = [
        item
        for item in made
        if item["target"]["name"].startswith("esikit") and {"bin", "cdylib"} & {*item["target"]["kind"]}
    ]
    files = (Path(name) for item in ours for name in item["filenames"])
    return sorted(path for path in files if path.suffix in ("", ".exe", ".so", ".dylib", ".dll"))


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    tag = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
    package, info = ROOT / "sdk/python/esikit", f"{NAME}.dist-info"
    files = {f"esikit/{path.name}": path.read_bytes() for path in sorted(package.iterdir()) if path.is_file()}
    files |= {f"esikit/_native/{path.name}": path.read_bytes() for path in _native_files()}
    files |= {f"{info}/licenses/{path.name}": path.read_bytes() for path in LEGAL}
    notices = [sys.executable, str(ROOT / "tools/notices.py")]
    files[f"{info}/licenses/THIRD-PARTY-NOTICES"] = subprocess.check_output(notices)
    scripts = "".join(f"{name} = {target}\n" for name, target in PROJECT["scripts"].items())
    files[f"{info}/entry_points.txt"] = f"[console_scripts]\n{scripts}".encode()
    files[f"{info}/METADATA"] = _metadata()
    files[f"{info}/WHEEL"] = (
        f"Wheel-Version: 1.0\nGenerator: esikit\nRoot-Is-Purelib: false\nTag: {tag}\n".encode()
    )

    def line(name: str, contents: bytes) -> str:
        digest = base64.urlsafe_b64encode(hashlib.sha256(contents).digest()).decode().rstrip("=")
        return f"{name},sha256={digest},{len(contents)}\n"

    files[f"{info}/RECORD"] = ("".join(line(*file) for file in files.items()) + f"{info}/RECORD,,\n").encode()
    path = Path(wheel_directory, f"{NAME}-{tag}.whl")
    with zipfile.ZipFile(path, "w") as wheel:
        for name, contents in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if "/_native/" in name else 0o100644) << 16
            wheel.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    return path.name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    path, metadata = Path(sdist_directory, f"{NAME}.tar.gz"), _metadata()
    tracked = subprocess.run(["git", "ls-files", "-z"], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    with tarfile.open(path, "w:gz") as archive:
        for name in map(os.fsdecode, tracked.split(b"\0")[:-1]):
            archive.add(ROOT / name, f"{NAME}/{name}")
        entry = tarfile.TarInfo(f"{NAME}/PKG-INFO")
        entry.size = len(metadata)
        archive.addfile(entry, io.BytesIO(metadata))
    return path.name
