"""A head and a simulated response as MNE's objects, for the benchmarks of the stream and of Python."""

from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF


def forward_and_evoked(head: dict[str, Any], samples: int) -> tuple[Any, Any, Any]:
    """The forward solution of `head`, five sources in noise at 1 kHz, and the noise covariance."""
    rng, channels = np.random.default_rng(0), head["channels"]
    leadfield = head["leadfield"].reshape(len(channels), -1)
    leadfield = leadfield - leadfield.mean(axis=0)
    # MNE has no public way to make a forward solution from an array, so a sphere's is overwritten.
    places = dict(zip(channels, rng.normal(0, 0.1, (len(channels), 3)), strict=True))
    info = mne.create_info(channels, 1000.0, "eeg").set_montage(
        mne.channels.make_dig_montage(places, coord_frame="head")
    )
    space = mne.setup_volume_source_space(pos={"rr": head["positions"], "nn": head["normals"]})
    forward = mne.make_forward_solution(info, None, space, mne.make_sphere_model((0.0, 0.0, 0.0), 0.3))
    forward["sol"]["data"] = forward["_orig_sol"] = leadfield
    signal = leadfield[:, rng.choice(leadfield.shape[1], 5)] @ rng.normal(0, 2e-8, (5, samples))
    # Coloured, since white noise makes the decompositions trivial.
    mixing = 1e-6 * (np.eye(len(channels)) + rng.normal(0, 0.03, (len(channels), len(channels))))
    evoked = mne.EvokedArray(signal + mixing @ rng.standard_normal(signal.shape), info)
    noise = mne.Covariance(mixing @ mixing.T, channels, [], [], 10000)
    return forward, evoked.set_eeg_reference(projection=True), noise


def cortical_forward(head: dict[str, Any]) -> tuple[Any, Any]:
    """The forward solution along the normals of a head with a mesh, and its channels' info.

    The whole mesh stands as one hemisphere's, beside an empty one.
    """
    count = len(head["positions"])
    names = [f"E{index}" for index in range(len(head["leadfield"]))]
    forward, evoked, _ = forward_and_evoked({**head, "channels": names}, samples=2)
    forward["src"][0].update(type="surf", use_tris=head["triangles"], id=FIFF.FIFFV_MNE_SURF_LEFT_HEMI)
    empty = {
        "vertno": np.arange(0),
        "nuse": 0,
        "use_tris": np.empty((0, 3), int),
        "inuse": np.zeros(count, int),
    }
    forward["src"].append({**forward["src"][0], **empty, "id": FIFF.FIFFV_MNE_SURF_RIGHT_HEMI})
    return mne.convert_forward_solution(forward, force_fixed=True, use_cps=False), evoked.info
