"""CapTrak's files and tables of spherical angles, against MNE-Python."""

from pathlib import Path

import defusedxml.ElementTree  # noqa: F401 (MNE-Python uses it without importing it)
import mne
import numpy as np
import pytest
from support import read, run

MONTAGES = Path(mne.__file__).parent / "channels/data/montages"


def assert_like_mne(path, montage, folder, metres=1e-9):
    run("convert", path, "-o", folder / "converted.h5")
    ours, theirs = read(folder / "converted.h5"), montage.get_positions()["ch_pos"]
    assert ours["channels"] == list(theirs) and ours["frame"] == "ras"
    assert np.linalg.norm(ours["electrodes"] - list(theirs.values()), axis=1).max() < metres


def test_captrak(data, tmp_path):
    path = data / "more-formats/electrodes/captrak_coords.bvct"
    assert_like_mne(path, mne.channels.read_dig_captrak(path), tmp_path)


@pytest.mark.parametrize(
    "cap", ["biosemi16", "biosemi64", "biosemi128", "biosemi256", "easycap-M1", "brainproducts-RNP-BA-128"]
)
def test_the_makers_tables_of_angles(tmp_path, cap):
    path = MONTAGES / f"{cap}.txt"
    angles = np.loadtxt(path, skiprows=1, usecols=(1, 2))
    # MNE-Python cuts the fractions off the angles.
    cut = 0.095 * np.radians(np.linalg.norm(angles - np.trunc(angles), axis=1).max())
    assert_like_mne(path, mne.channels.make_standard_montage(cap, head_size=0.095), tmp_path, cut + 1e-9)


@pytest.mark.parametrize("cap", ["easycap-M10", "easycap-M43"])
def test_numbered_electrodes_do_not_settle_the_angles(cap):
    assert "do not settle" in run("info", MONTAGES / f"{cap}.txt", status=2).stderr


def test_besa(tmp_path):
    lines = (MONTAGES / "biosemi64.txt").read_text().splitlines()[1:]
    path = tmp_path / "cap.elp"
    path.write_text("".join(f"EEG {' '.join(line.split())} 85\n" for line in lines))
    assert_like_mne(path, mne.channels.read_custom_montage(path, head_size=0.095), tmp_path)
