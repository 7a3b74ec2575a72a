"""EEG source imaging.

    result = esikit.solve(recording, "template", "eloreta", lambda2=0.1)

`methods()` lists the estimators with their options, and `settings()` the other named arguments.
"""

from ._catalogue import Method, Option, Setting, load_plugin, methods, settings
from ._inputs import Head, Recording
from ._jobs import (
    Comparison,
    Simulation,
    batch,
    bem_head,
    compare,
    resolution,
    simulate,
    sphere_head,
    template_head,
)
from ._library import Cancelled, Error, EsikitWarning, InputError, version
from ._result import Result, load
from ._solve import fit, solve
from ._stream import Stream

__version__ = version()
__all__ = [
    "Cancelled",
    "Comparison",
    "Error",
    "EsikitWarning",
    "Head",
    "InputError",
    "Method",
    "Option",
    "Recording",
    "Result",
    "Setting",
    "Simulation",
    "Stream",
    "batch",
    "bem_head",
    "compare",
    "fit",
    "load",
    "load_plugin",
    "methods",
    "resolution",
    "settings",
    "simulate",
    "solve",
    "sphere_head",
    "template_head",
]
