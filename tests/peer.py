"""MNE-Python on the sample subject, and the same numbers as esikit's inputs."""

from dataclasses import dataclass

import mne
import numpy as np


@dataclass
class Sample:
    evoked: mne.Evoked
    forward: mne.Forward
    noise: mne.Covariance
    head: dict
    recording: dict

    def data_covariance(self, window):
        samples = self.evoked.copy().crop(*window, include_tmax=True).data
        return mne.Covariance(np.cov(samples), self.evoked.ch_names, [], [], samples.shape[1] - 1)


def sample(data, bads):
    """The right-visual response, with `bads` for bad channels. MNE gets only the good ones, and a lead field in
    their average reference, since it takes the depth prior in whatever reference it is given."""
    folder = data / "sample" / "mne"
    evoked = mne.read_evokeds(
        folder / "sample-eeg-ave.fif", "Right visual", baseline=(None, 0), proj=False, verbose="error"
    )
    forward = mne.read_forward_solution(folder / "sample-eeg-fwd.fif", verbose="error")
    noise = mne.read_cov(folder / "sample-eeg-cov.fif", verbose="error")
    names = evoked.ch_names
    rows, columns = ([owner.index(name) for name in names] for owner in (forward.ch_names, noise.ch_names))
    leadfield, noise_cov = forward["sol"]["data"][rows].astype(float), noise.data[np.ix_(columns, columns)]
    oriented = mne.convert_forward_solution(forward, surf_ori=True, verbose="error")
    head = {
        "leadfield": leadfield,
        "channels": names,
        "positions": forward["source_rr"],
        "normals": oriented["source_nn"][2::3],
    }
    recording = {
        "data": evoked.data,
        "channels": names,
        "bads": bads,
        "noise_cov": noise_cov,
        "sfreq": evoked.info["sfreq"],
        "tmin": evoked.times[0],
        "nave": evoked.nave,
    }

    good = [index for index, name in enumerate(names) if name not in bads]
    good_names = [names[index] for index in good]
    info = mne.create_info(good_names, evoked.info["sfreq"], "eeg")
    theirs = mne.EvokedArray(evoked.data[good], info, evoked.times[0], nave=evoked.nave, verbose="error")
    theirs.set_eeg_reference(projection=True, verbose="error")
    forward["info"]["bads"] = []
    forward = mne.pick_channels_forward(forward, good_names, ordered=True, verbose="error")
    forward["sol"]["data"] = leadfield[good] - leadfield[good].mean(0)
    forward["_orig_sol"] = forward["sol"]["data"].copy()
    noise = mne.Covariance(noise_cov[np.ix_(good, good)], good_names, [], [], noise["nfree"])
    return Sample(theirs, forward, noise, head, recording)
