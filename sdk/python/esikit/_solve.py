"""Solving."""

from collections.abc import Mapping
from typing import Any

from ._arguments import Arguments
from ._catalogue import registry
from ._library import Handle, c_text, check, lib
from ._result import Result
from ._watching import OnProgress, watched


def _run(
    function: Any,
    recording: Any,
    head: Any,
    method: str,
    options: Mapping[str, Any] | None,
    progress: OnProgress | None,
    named: dict[str, Any],
) -> Result:
    saving = {name: named.get(name) for name in ("save", "precision")}
    arguments = Arguments(named, method)
    recording, head = arguments.inputs(recording, head, progress)
    settings, estimators = arguments.for_fit(recording, head, options, "solve", "read"), registry()
    handle = Handle("result", recording, head, settings)
    with watched(progress) as monitor:
        check(
            function(
                estimators, c_text(method), head._handle, recording._handle, settings, monitor, handle.out
            )
        )
    result = Result(handle, recording, head._spaces, saving)
    result._runs = arguments.runs
    return result


def solve(
    recording: Any,
    head: Any,
    method: str,
    *,
    options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
    **named: Any,
) -> Result:
    """Estimates the sources of a recording, as `esikit solve` does. Ctrl-C cancels it.

    `recording` and `head` are a `Recording` and a `Head`, or anything that those are made from: paths, arrays
    or MNE's objects. A list of recordings pools them as runs. The head "template" needs no MRI. Arrays without
    channel names are taken to be in the other input's order.

    `method` is one of `methods()`. Its options are named arguments, or go together in `options`. The other
    named arguments are:

    - the settings in `settings()`, such as `window=(0.05, 0.15)`, `baseline=(None, 0)` or `bads=["Fp1"]`.
      They can go together in `settings`, where no option of the same name takes them;
    - `noise`: a recording of the noise, or its covariance (an `mne.Covariance`, or a square array);
    - `versus_recording`: a recording of a second condition, or a list of its runs;
    - `uncertainty`: a list of further heads; `plugin`: a shared library to load first;
    - the parts of an input that is no file, such as `sfreq`, `positions` and `data_cov`.

    `progress(stage, done)` is called now and then, and cancels by returning False.
    """
    return _run(lib.esi_solve, recording, head, method, options, progress, named)


def fit(
    recording: Any,
    head: Any,
    method: str,
    *,
    options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
    **named: Any,
) -> Result:
    """As `solve`, but without the map, for a kernel to `apply` or `stream`."""
    return _run(lib.esi_fit, recording, head, method, options, progress, named)
