"""One call from MNE's objects to a source estimate, beside MNE's make and apply, at 128 x 15,002 x 3."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import harness
import mne
from mne.minimum_norm import apply_inverse, make_inverse_operator
from mne_objects import forward_and_evoked

sys.path.insert(0, str(harness.ROOT / "sdk/python"))
import esikit


def compare(method: str, forward: Any, evoked: Any, noise: Any) -> None:
    def theirs() -> object:
        inverse = make_inverse_operator(evoked.info, forward, noise, loose=1.0, depth=0.8)
        return apply_inverse(evoked, inverse, method=method)

    ours = harness.seconds(lambda: esikit.solve(evoked, forward, method, noise=noise).to_stc())
    harness.row(method, ours, harness.seconds(theirs, 3), goal=5)


if __name__ == "__main__":
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as scratch:
        objects = forward_and_evoked(harness.read_head(harness.large_head(Path(scratch))), samples=500)
    harness.heading(
        "Python: solve(...).to_stc() of 500 samples, beside make_inverse_operator and apply_inverse"
    )
    for name in ["MNE", "dSPM", "sLORETA"]:
        compare(name, *objects)
