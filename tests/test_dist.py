"""The archive and `cargo install`, used outside the checkout as a new user would."""

import json
import os
import subprocess
import sys
import tarfile

import numpy as np
import pytest
from support import PLUGIN_FLAGS, ROOT, read, relative_error, toy_head, toy_recording, write

pytestmark = pytest.mark.install
MOVED = "Ann's tools, moved $here"
HEAD = toy_head()
RECORDING = toy_recording(HEAD, sources=[17])


def call(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    call("make", "-C", ROOT, "dist-built", f"DIST={folder}")
    (archive,) = folder.glob("*.tar.gz")
    with tarfile.open(archive) as file:
        file.extractall(folder / MOVED, filter="data")
    (home,) = (folder / MOVED).iterdir()
    return home


@pytest.fixture(scope="module")
def matlab_package(unpacked):
    call(
        "octave",
        "--no-gui",
        "--no-init-file",
        "--eval",
        "addpath sdk/matlab; esikit.build(pwd)",
        cwd=unpacked,
    )
    return unpacked / "sdk/matlab"


def check_main_job(program, data, folder):
    sample = data / "sample"
    arguments = [
        sample / "right-visual.h5",
        "--head",
        sample / "head.h5",
        "-m",
        "dspm",
        "--window",
        "0.075:0.095",
    ]
    peak = json.loads(call(program, "solve", *arguments, "--isolate", "-o", "out.h5", "--json", cwd=folder))[
        "peak"
    ]
    assert peak["position"][0] < -0.02
    assert peak["position"][1] < -0.05
    alone = ["solve", data / "motor/S001R02.edf", "-m", "eloreta", "--band", "8:13", "--save", "map"]
    assert "lingual-rh" in call(program, *alone, "-o", "out.h5", cwd=folder)
    assert "FreeSurfer Software License" in call(program, "credits")


def test_the_archive_runs_the_sample_with_its_own_plugins(unpacked, data, tmp_path):
    check_main_job(unpacked / "bin/esikit", data, tmp_path)
    paths = {
        entry["plugin"]["path"] for entry in json.loads(call(unpacked / "bin/esikit", "methods", "--json"))
    }
    assert paths == {str(path) for path in (unpacked / "lib/esikit/plugins").iterdir()}


def test_the_archive_holds_the_notices(unpacked):
    notices = (unpacked / "THIRD-PARTY-NOTICES").read_text()
    assert all(
        name in notices
        for name in [
            "faer",
            "The HDF Group",
            "Jean-loup Gailly",
            "Marc Alexander Lehmann",
            "MPL-2.0",
            "uplot",
            "SIL OPEN FONT",
            "FreeSurfer Software License",
        ]
    )


@pytest.mark.parametrize(
    ("expression", "allowed"),
    [("MIT/Apache-2.0", True), ("MIT OR LGPL-2.1-or-later", True), ("(MIT OR Apache-2.0) AND Unicode-3.0", True),
     ("GPL-3.0-only", False), ("MIT AND LGPL-2.1", False), ("(GPL-2.0 OR AGPL-3.0) AND MIT", False), ("none", False)],
)  # fmt: skip
def test_the_licence_check(expression, allowed):
    assert (
        call(
            sys.executable,
            "-c",
            f"import notices; print(notices.is_allowed({expression!r}))",
            cwd=ROOT / "tools",
        )
        == f"{allowed}\n"
    )


def standardised_minimum_norm(lambda2):
    reference = np.eye(32) - 1 / 32
    values, vectors = np.linalg.eigh(reference @ RECORDING["noise_cov"] @ reference)
    whitener = (vectors[:, 1:] / np.sqrt(values[1:])).T
    g = whitener @ HEAD["leadfield"].reshape(32, -1)
    filters = np.linalg.solve(g @ g.T / (lambda2 * np.sum(g**2) / 31) + np.eye(31), g)
    return (filters.T @ whitener).reshape(200, 3, 32) / np.sqrt((filters * g).sum(0).reshape(200, 3).sum(1))[
        :, None, None
    ]


@pytest.mark.parametrize("language", ["c", "cpp", "rust"])
def test_a_new_plugin_is_built_checked_and_called_from_every_language(
    unpacked, matlab_package, scratch_cargo, tmp_path, language
):
    environment = {
        **scratch_cargo,
        "PATH": f"{unpacked / 'bin'}:{os.environ['PATH']}",
        "CARGO_PROFILE_RELEASE_OPT_LEVEL": "0",
    }
    here = {"cwd": tmp_path, "env": environment}
    write(tmp_path / "both.h5", **{**HEAD, **RECORDING})
    call("esikit", "plugin", "new", "My Sharp", "--lang", language, **here)
    assert "warned" not in call("make", "-C", "My Sharp", "test", **here)
    library = "My Sharp/libmy-sharp.so"

    assert "lambda2" in call("esikit", "methods", "my-sharp", "--plugin", library, **here)
    call(
        "esikit",
        "solve",
        "both.h5",
        "--plugin",
        library,
        "-m",
        "my-sharp",
        "-p",
        "lambda2=0.05",
        "-o",
        "out.h5",
        **here,
    )
    result = read(tmp_path / "out.h5")
    assert relative_error(result["kernel"], standardised_minimum_norm(0.05)) < 1e-9

    environment.update(
        PYTHONPATH=str(unpacked / "sdk/python"),
        PACKAGE=str(matlab_package),
    )
    python = f"""import esikit; esikit.load_plugin({library!r}); print(esikit.methods("my-sharp"))
print(float(esikit.solve("both.h5", "both.h5", "my-sharp", lambda2=0.05).map.max()))"""
    octave = f"""addpath(getenv('PACKAGE')); esikit.load_plugin('{library}'); esikit.methods('my-sharp')
result = esikit.solve('both.h5', 'both.h5', 'my-sharp', 'lambda2', 0.05); fprintf('%.17g\\n', max(result.map));"""
    for command in (
        [sys.executable, "-c", python],
        ["octave", "--no-gui", "--no-init-file", "--eval", octave],
    ):
        printed = call(*command, **here)
        assert "amplitude SNR" in printed
        assert float(printed.split()[-1]) == result["map"].max()


THROWING = r"""
#include "esikit_plugin.hpp"
using namespace esikit::plugin;
struct Throwing {
    static Description describe() { return {"throwing", "Throws.", {choice("what", nullptr, "input,task,number", "What.")}}; }
    static void fit(const Fit &fit) {
        const std::string what = fit.option("what").text;
        if (what == "input") throw BadInput("mend the input");
        if (what == "number") throw 3;
        fit.parallel_for(8, [](int64_t index) { if (index == 7) throw std::runtime_error("from a task"); });
    }
};
ESIKIT_PLUGIN("throwing", "the tests", "1", Throwing)
"""


def test_the_cpp_sdk_lets_no_exception_out(solve, tmp_path):
    call("c++", "-std=c++17", *PLUGIN_FLAGS, "-x", "c++", "-", "-o", tmp_path / "lib.so", input=THROWING)
    for what, status, expected in [
        ("input", 2, "mend the input"),
        ("task", 1, "from a task"),
        ("number", 1, "exception"),
    ]:
        assert expected in solve(
            RECORDING, HEAD, "throwing", "--plugin", tmp_path / "lib.so", status=status, what=what
        )


def test_cargo_install_from_git_gives_a_working_program(scratch_cargo, data, tmp_path):
    settings = f"{scratch_cargo['TMPDIR']}/.cargo/config.toml"
    call(
        "cargo",
        "install",
        "--git",
        ROOT.as_uri(),
        "--locked",
        "--root",
        tmp_path,
        "--config",
        settings,
        cwd=tmp_path,
        env=scratch_cargo,
    )
    check_main_job(tmp_path / "bin/esikit", data, tmp_path)
