"""Seeded stand-ins for the real EEG, so that the comparisons with MNE-Python also run without it."""

from pathlib import Path

import mne
import numpy as np
from recorder_files import write_edf
from scipy.spatial import ConvexHull
from support import spread_on_cap

CENTRE = np.array([0, 0, 0.04])
RADIUS = 0.095
SOURCES_PER_SIDE = 100
mne.set_log_level("error")


def hemisphere(rng, side):
    """A rough ellipsoid as a surface source space, with normals that lean as a cortex's do."""
    outward = spread_on_cap(SOURCES_PER_SIDE, -1)
    radii = np.array([0.022, 0.05, 0.035]) * rng.uniform(0.85, 1, (SOURCES_PER_SIDE, 1))
    positions = CENTRE + np.array([0.032 * side, 0, 0.02]) + radii * outward
    normals = outward + 0.5 * rng.standard_normal(outward.shape)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    # MNE makes a surface source space only from a FreeSurfer subject, so this one starts as a list of points.
    (space,) = mne.setup_volume_source_space(pos={"rr": positions, "nn": normals})
    triangles = ConvexHull(outward).simplices
    fiff = mne.io.constants.FIFF
    space.update(
        type="surf",
        id=fiff.FIFFV_MNE_SURF_LEFT_HEMI if side < 0 else fiff.FIFFV_MNE_SURF_RIGHT_HEMI,
        tris=triangles,
        ntri=len(triangles),
        subject_his_id="generated",
    )
    return space


def write_sample(data):
    """Writes the files of `data`/sample/mne, with the real ones' channels and condition: two dipoles in a sphere,
    averaged over trials with coloured noise, and one bad channel."""
    rng = np.random.default_rng(0)
    names = [f"EEG {number:03}" for number in range(1, 61)]
    electrodes = CENTRE + RADIUS * spread_on_cap(len(names), -0.3)
    info = mne.create_info(names, 600.0, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(dict(zip(names, electrodes, strict=True)), coord_frame="head")
    )
    spaces = mne.SourceSpaces([hemisphere(rng, -1), hemisphere(rng, 1)])
    forward = mne.make_forward_solution(info, None, spaces, mne.make_sphere_model(CENTRE, RADIUS))

    times = np.arange(-120, 301) / info["sfreq"]
    trials = 30
    active = [40, 150]
    fixed = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"]
    courses = 5e-8 * np.exp(-(((times - [[0.09], [0.17]]) / 0.03) ** 2))
    background = 4e-9 * fixed
    covariance = background.astype(float) @ background.T + 2e-6**2 * np.eye(len(names))
    noise = np.linalg.cholesky(covariance / trials) @ rng.standard_normal((len(names), len(times)))
    evoked = mne.EvokedArray(fixed[:, active] @ courses + noise, info, times[0], "Right visual", trials)
    evoked.info["bads"] = ["EEG 053"]
    evoked.set_eeg_reference(projection=True)

    folder = data / "sample" / "mne"
    folder.mkdir(parents=True)
    evoked.save(folder / "sample-eeg-ave.fif")
    forward.save(folder / "sample-eeg-fwd.fif")
    mne.Covariance(covariance, names, evoked.info["bads"], [], 10000).save(folder / "sample-eeg-cov.fif")
    return data


def write_recorder_files(folder):
    """Writes a minute of noise on 25 channels as an EDF file with "T1" events. Returns it and MNE's 10-20 cap."""
    rng = np.random.default_rng(0)
    names = [row + place for row in ("F", "FC", "C", "CP", "P") for place in "53z46"]
    seconds = 60
    sfreq = 128
    mixing = np.eye(len(names)) + 0.2 * rng.standard_normal((len(names), len(names)))
    steps = np.round(300 * mixing @ rng.standard_normal((len(names), seconds * sfreq)))
    notes = [
        b"+%d\x14\x14\0" % second + (b"+%d.25\x14T1\x14\0" % second if second % 4 == 2 else b"")
        for second in range(seconds)
    ]
    signals = [(name, "uV", row, 0.1) for name, row in zip(names, steps, strict=True)]
    cap = Path(mne.__file__).parent / "channels/data/montages/colin27_1020.elc"
    return write_edf(folder / "generated.edf", signals, seconds, annotations=notes), cap
