"""The two promises: what was built against a release, or written by one, works with today's host."""

import json
import re
import subprocess

import numpy as np
import pytest
from support import BUILD, ROOT, read, run, toy_head, toy_recording, write

RELEASES = sorted(path for path in (ROOT / "tests/frozen").iterdir() if path.is_dir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
HEAD = toy_head()


def declarations(header):
    """Each constant, type and function of a C header, without its comments and spacing."""
    text = re.sub(r"//.*|/\*.*?\*/", "", header.read_text())
    constants = re.findall(r"^#define (?!ESI_ABI_MINOR)\w+ .*", text, re.MULTILINE)
    code = re.sub(r'^#.*|^extern "C".*|^}\s*$', "", text, flags=re.MULTILINE)
    return {
        " ".join(found.split()) for found in constants + re.findall(r"[^;{}]+(?:\{[^{}]*\}[^;]*)?;", code)
    }


@each_release
@pytest.mark.parametrize("header", ["esikit.h", "esikit_plugin.h"])
def test_no_published_constant_layout_or_function_changed(release, header):
    published = declarations(release / header)
    assert len(published) > 30
    assert published - declarations(ROOT / "include" / header) == set()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("int64_t stride;", "int32_t stride;"),
        ("uint64_t seed;", "uint64_t seed, more;"),
        ("ESI_LOG_INFO 2", "ESI_LOG_INFO 4"),
    ],
)
def test_a_change_would_be_seen(tmp_path, old, new):
    header = RELEASES[0] / "esikit_plugin.h"
    (tmp_path / "changed.h").write_text(header.read_text().replace(old, new))
    assert len(declarations(header) - declarations(tmp_path / "changed.h")) == 1


@each_release
def test_every_published_symbol_is_exported(release):
    published = set(re.findall(r"\b(esi_\w+)\(", " ".join(declarations(release / "esikit.h"))))
    exported = subprocess.run(
        ["nm", "--dynamic", "--defined-only", BUILD / "libesikit.so"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert published - set(exported.stdout.split()) == set()


@each_release
def test_a_plugin_and_a_caller_built_against_the_release_run(release, solve, tmp_path):
    recording = toy_recording(HEAD, sources=[17])
    library = tmp_path / "plugin.so"
    subprocess.run(["cc", "-shared", "-fPIC", release / "plugin.c", "-o", library], check=True)
    assert solve(recording, HEAD, "complete", "--plugin", library, sources=[17, 3])["map"].argmax() == 17

    (tmp_path / "libesikit.so.1").symlink_to(BUILD / "libesikit.so")
    linked = [BUILD / "libesikit.so", f"-Wl,-rpath,{tmp_path}"]
    subprocess.run(
        ["cc", "-I", release, release / "caller.c", *linked, "-o", tmp_path / "caller"], check=True
    )
    both = write(tmp_path / "both.h5", **{**HEAD, **recording})
    subprocess.run([tmp_path / "caller", both, both, "eloreta", tmp_path / "out.h5"], check=True)
    assert np.array_equal(
        read(tmp_path / "out.h5")["map"], solve(both, both, "eloreta", "--window", "0:")["map"]
    )


@each_release
def test_a_result_of_the_release_opens_whole(release, tmp_path):
    assert "result" in json.dumps(json.loads(run("info", release / "result.h5", "--json").stdout))
    run("report", release / "result.h5", "-o", tmp_path / "page.html")
    run("convert", release / "result.h5", "-o", tmp_path / "again.h5")
    then, now = read(release / "result.h5"), read(tmp_path / "again.h5")
    assert {"kernel", "timecourses", "vectors", "regions/timecourses", "dipoles/sources"} <= then.keys()
    for name in then.keys() - {"record", "esikit_format"}:
        assert np.array_equal(then[name], now[name]), name
    assert json.loads(then["record"]).items() <= json.loads(now["record"]).items()


@each_release
def test_the_inputs_of_the_release_give_its_result(release, solve):
    then = read(release / "result.h5")
    now = solve(release / "inputs.h5", release / "inputs.h5", then["estimator"], **then["options"])
    np.testing.assert_allclose(
        now["kernel"], then["kernel"], rtol=1e-6, atol=1e-9 * np.abs(then["kernel"]).max()
    )
