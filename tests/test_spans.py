"""Events' durations and epochs' conditions, against MNE-Python's reading of the same files."""

import mne
import numpy as np
import pymatreader
import pytest
from recorder_files import write_edf
from support import read, run

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
mne.set_log_level("ERROR")


@pytest.fixture
def convert(tmp_path):
    def convert(path):
        run("convert", path, "-o", tmp_path / "converted.h5")
        return read(tmp_path / "converted.h5")

    return convert


def assert_durations_equal(ours, annotations):
    durations = ours.get("events/durations", np.zeros(len(ours["events/names"])))
    mine = sorted(zip(ours["events/names"], ours["events/times"], durations, strict=True))
    theirs = sorted(
        zip(annotations.description, annotations.onset, np.nan_to_num(annotations.duration), strict=True)
    )
    assert [event[0] for event in mine] == [event[0] for event in theirs]
    np.testing.assert_allclose([event[1:] for event in mine], [event[1:] for event in theirs], atol=1e-6)


@pytest.mark.parametrize(
    "name", ["edf/test_edf_overlapping_annotations.edf", "brainvision/test.vhdr", "eeglab/test_raw.set"]
)
def test_durations_in_real_files(data, convert, name):
    path = data / "formats" / name
    assert_durations_equal(convert(path), mne.io.read_raw(path).annotations)


@pytest.mark.parametrize("kind", ["edf", "bdf"])
def test_durations_of_annotations(tmp_path, convert, kind):
    lists = [b"+0\x14\x14\0+0.5\x151.25\x14BAD_blink\x14", b"+1\x14\x14\0+1.5\x14click\x14"]
    path = write_edf(
        tmp_path / f"a.{kind}",
        [("Cz", "uV", np.arange(200), 0.1)],
        records=2,
        annotations=lists,
        bdf=kind == "bdf",
        reserved=f"{kind.upper()}+C",
    )
    assert_durations_equal(convert(path), mne.io.read_raw(path).annotations)


@pytest.mark.parametrize("name", ["eeglab_data_epochs_ica", "test_epochs_onefile"])
def test_eeglab_conditions(data, convert, name):
    """MNE-Python joins all the events of an epoch in its name, and EEGLAB's own table tells the one at time 0."""
    path = data / "formats/eeglab" / f"{name}.set"
    ours, theirs = convert(path)["epochs/conditions"], mne.read_epochs_eeglab(path)
    names = {code: name for name, code in theirs.event_id.items()}
    assert all(mine in names[code].split("/") for mine, code in zip(ours, theirs.events[:, 2], strict=True))
    variables = pymatreader.read_mat(path)
    table = variables.get("EEG", variables)["epoch"]
    assert ours == [
        np.atleast_1d(types)[np.abs(np.atleast_1d(latencies)).argmin()]
        for types, latencies in zip(table["eventtype"], table["eventlatency"], strict=True)
    ]


@pytest.mark.parametrize("name", ["epoched_v7", "epoched_v73"])
def test_fieldtrip_conditions(data, convert, name):
    path = data / "formats/fieldtrip" / f"{name}.mat"
    theirs = mne.read_epochs_fieldtrip(path, None)
    assert convert(path)["epochs/conditions"] == [str(code) for code in theirs.events[:, 2]]
