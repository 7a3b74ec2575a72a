"""MNE-Python's objects, in and out. MNE is imported only once one of them is met or asked for."""

import importlib
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._library import InputError
from ._watching import warn


@dataclass(frozen=True)
class Spaces:
    """How a head's sources divide among MNE's source spaces."""

    kind: str
    sizes: list[int]
    subject: str | None


def _mne() -> Any:
    return importlib.import_module("mne")


def is_object(value: object) -> bool:
    return "mne" in sys.modules and any(base.__module__.startswith("mne.") for base in type(value).__mro__)


def is_covariance(value: object) -> bool:
    return is_object(value) and isinstance(value, _mne().Covariance)


def check_same_condition(runs: list[Any]) -> None:
    """`read_evokeds` gives a list of conditions, which must not be taken for runs."""
    comments = {run.comment for run in runs if is_object(run) and isinstance(run, _mne().Evoked)}
    if len(comments) > 1:
        raise InputError(
            "the recording is a list of different conditions, as read_evokeds gives. Give one of its items,"
            " and another as versus_recording"
        )


def _normals(space: Mapping[str, Any]) -> NDArray[Any]:
    """As MNE fixes orientations: the mean over each source's patch of cortex, where that is known."""
    if space.get("patch_inds") is None:
        return np.asarray(space["nn"][space["vertno"]])
    return np.array([space["nn"][space["pinfo"][patch]].sum(axis=0) for patch in space["patch_inds"]])


def _triangles(space: Mapping[str, Any], first: int) -> NDArray[Any]:
    listed = space.get("use_tris")
    # A source space that was restricted to a label has no triangles, or an empty list of floats.
    if listed is None or not np.size(listed):
        return np.empty((0, 3), int)
    source = np.full(space["np"], -1)
    source[space["vertno"]] = first + np.arange(len(space["vertno"]))
    corners = source[np.asarray(listed, int)]
    return np.asarray(corners[(corners >= 0).all(axis=1)])


def head_parts(forward: Any) -> tuple[dict[str, Any], Spaces]:
    if not isinstance(forward, _mne().Forward):
        raise InputError(f"the head is a {type(forward).__name__}. Give an mne.Forward, after the recording")
    spaces, leadfield, axes = forward["src"], forward["sol"]["data"], forward["source_nn"]
    sizes, names = [len(space["vertno"]) for space in spaces], forward["sol"]["row_names"]
    places = {channel["ch_name"]: channel["loc"][:3] for channel in forward["info"]["chs"]}
    electrodes = np.array([places[name] for name in names])
    parts = {
        "name": "the forward solution",
        "channels": names,
        "positions": forward["source_rr"],
        "vertices": np.concatenate([space["vertno"] for space in spaces]),
        "frame": "ras",
    }
    if np.isfinite(electrodes).all():
        parts["electrodes"] = electrodes
    if leadfield.shape[1] == sum(sizes):
        parts["normals"] = axes
    elif forward["surf_ori"]:
        # Each source's columns are along axes of its own; results are along the head's.
        local = leadfield.reshape(len(names), -1, 3).transpose(1, 0, 2)
        leadfield = (local @ axes.reshape(-1, 3, 3).astype(float)).transpose(1, 0, 2)
        parts["normals"] = axes[2::3]
    elif spaces.kind != "volume":
        parts["normals"] = np.concatenate([_normals(space) for space in spaces])
    if spaces.kind == "surface":
        parts["hemisphere"] = np.repeat([0, 1], sizes)
        parts["triangles"] = np.concatenate([_triangles(spaces[0], 0), _triangles(spaces[1], sizes[0])])
    return parts | {"leadfield": leadfield}, Spaces(spaces.kind, sizes, spaces[0].get("subject_his_id"))


def covariance_parts(covariance: Any, name: str) -> dict[str, Any]:
    return {
        "name": f"the {name.replace('_cov', ' covariance')}",
        "channels": covariance.ch_names,
        "bads": [bad for bad in covariance["bads"] if bad in covariance.ch_names],
        name: np.diag(covariance.data) if covariance["diag"] else covariance.data,
        # An ad hoc covariance comes from no samples.
        f"{name}_samples": covariance["nfree"] + 1 if covariance["nfree"] > 1 else 0,
    }


def _listed(names: Any) -> list[str]:
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)


def with_covariance(parts: dict[str, Any], name: str) -> dict[str, Any]:
    """Puts the mne.Covariance `parts[name]` in the order of the channels. Those that it lacks become bad."""
    if not is_covariance(parts[name]):
        raise InputError(f"{name} is a {type(parts[name]).__name__}. Give an array or an mne.Covariance")
    own = covariance_parts(parts[name], name)
    channels, row = parts.get("channels", own["channels"]), {ch: at for at, ch in enumerate(own["channels"])}
    rows = [row.get(channel, -1) for channel in channels]
    matrix = np.pad(own[name], (0, 1))[np.ix_(rows, rows)]
    lacking = [channel for channel in channels if channel not in row or channel in own["bads"]]
    bads = [*_listed(parts.get("bads", [])), *lacking]
    return parts | {
        "channels": channels,
        "bads": bads,
        name: matrix,
        f"{name}_samples": own[f"{name}_samples"],
    }


def _samples(source: Any) -> dict[str, Any]:
    mne = _mne()
    if isinstance(source, mne.Evoked):
        return {"data": source.data, "tmin": source.times[0], "nave": source.nave}
    if isinstance(source, mne.BaseEpochs):
        # This drops the rejected epochs, so it comes before their events are read.
        data = source.get_data(copy=False)
        names = {code: name for name, code in source.event_id.items()}
        conditions = [names.get(code, str(code)) for code in source.events[:, 2]]
        return {"data": data, "tmin": source.times[0], "epochs_conditions": conditions}
    if isinstance(source, mne.io.BaseRaw):
        # get_data always copies.
        data = getattr(source, "_data", None) if source.preload else None
        onsets = source.annotations.onset - source.first_time
        return {
            "data": source.get_data() if data is None else data,
            "events_times": onsets,
            "events_names": source.annotations.description,
            "events_durations": np.nan_to_num(source.annotations.duration).clip(min=0),
        }
    if isinstance(source, mne.Info):
        return {}
    raise InputError(f"the recording is a {type(source).__name__}. Give Raw, Epochs, Evoked or Covariance")


def _electrodes(info: Any, kinds: list[str]) -> dict[str, Any]:
    """MNE has zeros or NaN for a place that is not known, and its head frame is RAS."""
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    known = (np.array(kinds) == "eeg") & np.isfinite(places).all(axis=1) & places.any(axis=1)
    if not known.any():
        return {}
    electrodes = np.where(known[:, None], places, np.nan)
    return {"electrodes": electrodes, "frame": "ras"} | _landmarks(info["dig"])


def _landmarks(digitised: list[Any] | None) -> dict[str, Any]:
    fiff = _mne().io.constants.FIFF
    points = {
        point["ident"]: point["r"] for point in digitised or [] if point["kind"] == fiff.FIFFV_POINT_CARDINAL
    }
    wanted = [fiff.FIFFV_POINT_NASION, fiff.FIFFV_POINT_LPA, fiff.FIFFV_POINT_RPA]
    return {"landmarks": [points[one] for one in wanted]} if points.keys() >= set(wanted) else {}


def montage_parts(montage: Any) -> dict[str, Any]:
    """A digitiser's own frame may point anywhere, and there the landmarks tell the axes."""
    positions = montage.get_positions()
    parts = {"channels": list(positions["ch_pos"]), "electrodes": list(positions["ch_pos"].values())}
    landmarks = _landmarks(montage.dig)
    is_ras = positions["coord_frame"] in ("head", "mri") or not landmarks
    return parts | landmarks | ({"frame": "ras"} if is_ras else {})


def _vectors(projectors: list[Any], channels: list[str]) -> NDArray[Any]:
    """channels x K: the projectors' vectors, active or not, with zero for a channel that one lacks."""
    blocks = []
    for projector in projectors:
        column = {name: at for at, name in enumerate(projector["data"]["col_names"])}
        weights = np.pad(projector["data"]["data"], ((0, 0), (0, 1)))
        blocks.append(weights[:, [column.get(name, -1) for name in channels]])
    return np.concatenate(blocks).T


def _with_projectors(parts: dict[str, Any], projectors: list[Any]) -> dict[str, Any]:
    channels = _listed(parts["channels"])
    vectors = _vectors(projectors, channels)
    if "cleaning" in parts:
        # The library takes one or the other. MNE's average reference and its MEG projectors are no reason to choose.
        kinds = np.array(parts.get("channel_types", ["eeg"] * len(channels)))
        weights = vectors[(kinds == "eeg") & ~np.isin(channels, parts["bads"])]
        if (weights == weights[:1]).all():
            return parts
        warn(
            "the recording has projectors, which take the place of cleaning. To use yours, call del_proj first"
        )
        parts = {name: value for name, value in parts.items() if not name.startswith("cleaning")}
    return parts | {"projectors": np.column_stack([vectors, parts.get("projectors", vectors[:, :0])])}


def recording_parts(source: Any, more: Mapping[str, Any]) -> dict[str, Any]:
    """The parts of `source`, with `more` over them; bad channels add up."""
    if is_covariance(source):
        parts, projectors = covariance_parts(source, "data_cov"), list(source["projs"])
    else:
        parts = _samples(source)
        info = getattr(source, "info", source)
        parts.update(channels=info.ch_names, bads=info["bads"], sfreq=info["sfreq"])
        kinds = info.get_channel_types()
        parts["channel_types"] = ["meg" if kind in ("mag", "grad", "ref_meg") else kind for kind in kinds]
        parts |= _electrodes(info, kinds)
        projectors = list(info["projs"])
    given = {name: value for name, value in more.items() if value is not None}
    parts |= given | {"bads": [*parts["bads"], *_listed(given.get("bads", []))]}
    for name in ("data_cov", "noise_cov"):
        if is_covariance(parts.get(name)):
            projectors += parts[name]["projs"]
            parts = with_covariance(parts, name)
    if projectors:
        parts = _with_projectors(parts, projectors)
    return parts


def source_estimate(
    values: NDArray[Any],
    sources: NDArray[Any],
    vertices: NDArray[Any],
    space_of: NDArray[Any],
    spaces: Spaces,
    **timing: float,
) -> Any:
    """`values` has a row for each of `sources`. The other arrays are of all the head's sources."""
    order = np.lexsort((vertices[sources], space_of[sources]))
    if (np.diff(order) != 1).any():
        values, sources = values[order], sources[order]
    kept = [vertices[sources][space_of[sources] == space] for space in range(len(spaces.sizes))]
    kind = {"surface": "", "mixed": "Mixed"}.get(spaces.kind, "Vol") + "Vector" * (values.ndim == 3)
    return getattr(_mne(), f"{kind}SourceEstimate")(values, kept, subject=spaces.subject, **timing)
