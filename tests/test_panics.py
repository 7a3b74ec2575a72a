"""A panic in a shared library that was built with the Rust SDK. For one that is linked in, see host/validate."""

import subprocess

import pytest
from support import BUILD, ROOT, toy_head, toy_recording

SOURCE = "tests/plugins/panicking.rs"


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    library = tmp_path_factory.mktemp("plugin") / "libpanicking.so"
    sdk = ["--extern", f"esikit_sdk={BUILD / 'libesikit_sdk.rlib'}", "-L", BUILD / "deps"]
    subprocess.run(
        [
            "env",
            "CARGO_PKG_VERSION=1.0.0",
            "rustc",
            "--edition=2024",
            "--crate-type=cdylib",
            *sdk,
            "-o",
            library,
            SOURCE,
        ],
        cwd=ROOT,
        check=True,
    )
    return library


@pytest.mark.parametrize("flags", [[], ["--isolate"]])
@pytest.mark.parametrize("place", ["fit", "task"])
def test_a_panic_is_reported_once_with_its_file_and_line(solve, plugin, place, flags):
    head = toy_head()
    text = f"on purpose, in the {place}"
    lines = (ROOT / SOURCE).read_text().splitlines()
    (line,) = [number for number, code in enumerate(lines, 1) if text in code]
    printed = solve(toy_recording(head), head, "panicking", "--plugin", plugin, *flags, place=place, status=1)
    assert f"internal error at {SOURCE}:{line}: {text}" in printed
    assert printed.count(text) == 1 and "panicked" not in printed
