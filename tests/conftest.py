"""Fixtures for the tests that cross crates or languages. They run what `make build` left in target/release."""

import itertools
import os
import shutil
import tomllib

import pytest
import support


@pytest.fixture(scope="session", autouse=True)
def _own_home(tmp_path_factory):
    """Keeps the user's plugins and caches out of the tests."""
    home = tmp_path_factory.mktemp("home")
    os.environ.update(XDG_DATA_HOME=str(home / "data"), XDG_CACHE_HOME=str(home / "cache"))
    os.environ.pop("ESIKIT_PLUGIN_PATH", None)


@pytest.fixture(scope="session")
def data():
    """The folder of real EEG and heads, which is not part of the project."""
    if not support.DATA.is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            f"the reference data are not in {support.DATA}"
        )
    return support.DATA


@pytest.fixture(scope="session", params=["generated", "real"])
def sample_data(request, tmp_path_factory):
    """A folder that holds sample/mne: first a generated one, so that nothing is skipped, and then `data`."""
    if request.param == "real":
        return request.getfixturevalue("data")
    # Not at the top, since MNE is slow to import and most tests do without it.
    import generated

    return generated.write_sample(tmp_path_factory.mktemp("generated"))


@pytest.fixture
def solve(tmp_path):
    """solve(recording, head, estimator, *flags, **options) runs `esikit solve` and reads the result.

    An input is a path, or the arguments of `support.write`. The result also has "stderr", "stdout" and "path".
    With `status`, that exit status is expected and the message is returned instead.
    """
    numbers = itertools.count()

    def solve(recording, head, estimator, *flags, status=0, **options):
        number = next(numbers)
        recording, head = (
            support.write(tmp_path / f"{name}{number}.h5", **given) if isinstance(given, dict) else given
            for name, given in [("recording", recording), ("head", head)]
        )
        typed = {
            key: ",".join(map(str, value)) if isinstance(value, list) else value
            for key, value in options.items()
        }
        pairs = [part for key, value in typed.items() for part in ("-p", f"{key}={value}")]
        output = tmp_path / f"result{number}.h5"
        done = support.run(
            "solve", recording, "--head", head, "-m", estimator, "-o", output, *pairs, *flags, status=status
        )
        if status:
            assert not output.exists()
            return done.stderr
        return {**support.read(output), "stderr": done.stderr, "stdout": done.stdout, "path": output}

    return solve


@pytest.fixture(scope="session")
def scratch_cargo(tmp_path_factory):
    """The environment for building esikit again outside the checkout, quickly and without touching its build.

    It has a copy of the compiled dependencies, and under TMPDIR our own crates are not optimised.
    """
    folder = tmp_path_factory.mktemp("cargo")
    ours = [
        tomllib.loads(path.read_text())["package"]["name"]
        for area in ("sdk", "host", "plugins")
        for path in (support.ROOT / area).rglob("Cargo.toml")
    ]
    (folder / ".cargo").mkdir()
    (folder / ".cargo/config.toml").write_text(
        "".join(f"[profile.release.package.{name}]\nopt-level = 0\n" for name in ours)
    )
    leave_out = shutil.ignore_patterns("incremental", "*esikit*")
    shutil.copytree(support.BUILD, folder / "target/release", symlinks=True, ignore=leave_out)
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "ESIKIT"))}
    cmake = os.environ.get("CMAKE", str(support.ROOT / "tools/cmake"))
    yield {**clean, "CARGO_TARGET_DIR": str(folder / "target"), "TMPDIR": str(folder), "CMAKE": cmake}
    shutil.rmtree(folder)
