"""An input that is overwritten while it is in use is an error, and one that is only replaced is not."""

import esikit
import numpy as np
import pytest
from recorder_files import write_brainvision, write_edf
from support import run, toy_head, write

pytestmark = pytest.mark.filterwarnings("ignore::esikit.EsikitWarning")
HEAD = toy_head(8, 30)
NAMES = HEAD["channels"]


def hdf5(folder, steps):
    path = write(folder / "a.h5", data=steps * 1e-7, channels=NAMES, sfreq=500.0)
    return path, path


def edf(folder, steps):
    signals = [(name, "uV", row, 0.1) for name, row in zip(NAMES, steps, strict=True)]
    path = write_edf(folder / "a.edf", signals, records=2)
    return path, path


def brainvision(folder, steps):
    write_brainvision(folder / "a.vhdr", steps, NAMES)
    return folder / "a.vhdr", folder / "a.eeg"


@pytest.fixture(params=[hdf5, edf, brainvision])
def versions(request, tmp_path):
    """A recording, the file of its samples, and a file of the same length with other samples."""
    (tmp_path / "other").mkdir()
    old, new = np.random.default_rng(0).integers(-300, 300, (2, 8, 1000))
    path, samples = request.param(tmp_path, old)
    _, other = request.param(tmp_path / "other", new)
    assert samples.stat().st_size == other.stat().st_size
    return path, samples, other


def test_overwriting_during_a_solve_is_an_error(versions):
    path, samples, other = versions
    pending = [other]

    def overwrite(stage, done):
        if pending:
            samples.write_bytes(pending.pop().read_bytes())

    with pytest.raises(esikit.InputError, match=f"{samples.name}: it changed"):
        esikit.solve(path, HEAD, "mne", progress=overwrite)


def test_time_courses_are_not_made_from_an_overwritten_file(versions, tmp_path):
    path, samples, other = versions
    result = esikit.solve(path, HEAD, "mne")
    samples.write_bytes(other.read_bytes())
    for use in [result.read, lambda: result.save(tmp_path / "out.h5", save="timecourses")]:
        with pytest.raises(esikit.InputError, match="it changed"):
            use()
    expected = esikit.solve(other.with_name(path.name), HEAD, "mne").read()
    np.testing.assert_array_equal(esikit.solve(path, HEAD, "mne").read(), expected)


def test_time_courses_outlive_a_replaced_file(versions):
    path, samples, other = versions
    result = esikit.solve(path, HEAD, "mne")
    expected = result.read()
    other.replace(samples)
    np.testing.assert_array_equal(result.read(), expected)


@pytest.mark.parametrize("name", ["x.gii", "x.nii.gz", "x.fif", "x.edf"])
def test_no_command_writes_hdf5_under_another_formats_name(tmp_path, solve, name):
    recording, _ = hdf5(tmp_path, np.random.default_rng(0).normal(size=(8, 100)))
    head = write(tmp_path / "head.h5", **HEAD)
    for command in [
        ["convert", solve(recording, head, "mne")["path"]],
        ["convert", recording],
        ["solve", recording, "--head", head, "-m", "mne"],
        ["head", "sphere", "--electrodes", head],
        ["simulate", "single"],
    ]:
        assert "written" in run(*command, "-o", tmp_path / name, status=2).stderr, command
        assert not (tmp_path / name).exists()
