"""Resolution beside MNE-Python, at 128 channels. MNE holds the whole matrix, so it gets only a third of the sources."""

import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import mne
from harness import ROOT, heading, large_head, read_head, row, seconds
from mne.minimum_norm import make_inverse_operator, make_inverse_resolution_matrix, resolution_metrics
from mne.minimum_norm.spatial_resolution import _rectify_resolution_matrix
from mne_objects import forward_and_evoked

sys.path.insert(0, str(ROOT / "sdk/python"))
import esikit


def as_surface(space: Any) -> Any:
    """MNE's metrics insist on two hemispheres, and use only their positions."""
    half = space["nuse"] // 2
    parts = (space["vertno"][:half], space["vertno"][half:])
    return mne.SourceSpaces([{**space, "type": "surf", "vertno": part} for part in parts])


def with_mne(forward: Any, inverse: Any, surface: Any) -> None:
    matrix = _rectify_resolution_matrix(make_inverse_resolution_matrix(forward, inverse, "dSPM"))
    for metric in ("peak_err", "sd_ext"):
        resolution_metrics(matrix, surface, "psf", metric)


def main(folder: Path) -> None:
    mne.set_log_level("error")
    whole = read_head(large_head(folder))
    part = whole | {name: whole[name][::3] for name in ("positions", "normals")}
    part["leadfield"] = whole["leadfield"][:, ::3]
    forward, evoked, noise = forward_and_evoked(part, 100)
    fixed = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True)
    recording = {"data": evoked.data, "channels": whole["channels"], "sfreq": 1000.0, "noise_cov": noise.data}

    def ours(parts: dict[str, Any], orientation: str) -> float:
        head = esikit.Head(parts)
        fit = esikit.fit(recording, head, "dspm", orientation=orientation)
        return seconds(partial(esikit.resolution, fit, head), 3)

    heading(f"Peak error and spread of dSPM, on {len(part['positions']):,} sources")
    for orientation in ("fixed", "free"):
        given = fixed if orientation == "fixed" else forward
        inverse = make_inverse_operator(evoked.info, given, noise, fixed=given is fixed, depth=None)
        theirs = seconds(partial(with_mne, fixed, inverse, as_surface(forward["src"][0])), 3)
        remark = f"({ours(whole, orientation):.2f} s on {len(whole['positions']):,} sources)"
        row(f"{orientation} orientation", ours(part, orientation), theirs, remark=remark)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
