"""Every estimator with nothing but its defaults: on real responses, on averages, and with no count or baseline given."""

import json

import mne
import numpy as np
import pytest
from mne.beamformer import apply_lcmv, make_lcmv
from support import read, relative_error, run, toy_head, toy_recording, write

mne.set_log_level("error")
#: These are told the places, and find none.
TOLD = {"multicore", "scica", "mieb"}
BEAMFORMERS = ["lcmv", "dics", "rmvb", "dcbf"]
COUNTING = ["mai", "gsc", "trap-music", "bpf", "dipole"]
SUITED = ["dspm", "eloreta", "champagne", "dipole"]
DISTRIBUTED = [
    "mne",
    "dspm",
    "sloreta",
    "eloreta",
    "champagne",
    "mxne",
    "ssbl",
    "sparse-eloreta",
    "bc-vareta",
]
LOCALISING = [*DISTRIBUTED, *BEAMFORMERS, *COUNTING]


def test_no_estimator_that_localises_needs_an_option():
    described = json.loads(run("methods", "--json").stdout)
    described = described["estimators"] if isinstance(described, dict) else described
    assert {one["name"] for one in described} == {*LOCALISING, *TOLD}
    assert {
        one["name"] for one in described if any(option["default"] is None for option in one["options"])
    } == TOLD


@pytest.fixture(scope="module")
def heads(data, tmp_path_factory):
    """The sample's head, and the same without its one wild source."""
    head = read(data / "sample/head.h5")
    kept = {
        name: np.delete(head[name], 39, axis=int(name == "leadfield"))
        for name in ("leadfield", "positions", "normals")
    }
    triangles = head["triangles"][(head["triangles"] != 39).all(axis=1)]
    path = tmp_path_factory.mktemp("heads") / "tame.h5"
    return [
        data / "sample/head.h5",
        write(path, **kept, triangles=triangles - (triangles > 39), channels=head["channels"]),
    ]


@pytest.mark.parametrize("method", LOCALISING)
@pytest.mark.parametrize("window", ["0.075:0.095", "0.06:0.12", "0:0.3"])
def test_the_visual_responses_lie_in_the_opposite_occipital_lobe(solve, data, heads, method, window):
    for head in heads:
        for field, sign in [("right", -1), ("left", 1)]:
            result = solve(data / f"sample/{field}-visual.h5", head, method, "--window", window)
            x, y, _ = result["positions"][np.argmax(result["map"])]
            is_right = sign * x > 0.005 and y < np.quantile(result["positions"][:, 1], 0.1)
            warnings = " ".join(line for line in result["stderr"].splitlines() if line.startswith("warning"))
            if method in BEAMFORMERS:
                assert "it is an average" in warnings and all(name in warnings for name in SUITED)
            elif (method, window, field) in {("mai", "0.06:0.12", "left"), ("gsc", "0.06:0.12", "left")}:
                assert is_right or "use dipole or trap-music" in warnings
            # Over 300 ms a frontal source is as strong as the response, and MNE-Python's sLORETA peaks there too.
            elif (method, window, field) != ("sloreta", "0:0.3", "right"):
                assert is_right, (head, field, x, y)


@pytest.mark.parametrize("method", ["mai", "trap-music", "gsc", "rmvb"])
def test_a_steady_response_is_kept_and_ongoing_activity_is_as_without_the_mean(solve, method):
    head = toy_head()
    recording = toy_recording(head, sources=[17])
    ongoing = solve(recording, head, method, "--window", "0:")
    assert ongoing["options"]["mean"] == "remove"
    assert np.array_equal(
        ongoing["map"], solve(recording, head, method, "--window", "0:", mean="remove")["map"]
    )
    recording["data"] = recording["data"] + 1e-7 * head["leadfield"][:, 120] @ head["normals"][120][:, None]
    count = {} if method == "rmvb" else {"n_sources": 1}
    kept = solve(recording, head, method, "--window", "0:", **count)
    assert kept["options"]["mean"] == "keep" and np.argmax(kept["map"]) == 120
    if count:
        assert (
            np.argmax(solve(recording, head, method, "--window", "0:", **count, mean="remove")["map"]) == 17
        )


def correlated(head, sources, correlation, seed):
    rng = np.random.default_rng(seed)
    courses = np.sqrt(1 - correlation) * rng.standard_normal((len(sources), 400))
    courses += np.sqrt(correlation) * rng.standard_normal(400)
    columns = np.einsum("csk,sk->cs", head["leadfield"][:, sources], head["normals"][sources])
    signal = 1e-5 * columns / np.linalg.norm(columns - columns.mean(axis=0), axis=0) @ courses
    return {
        "data": signal + 0.2 * signal.std() * rng.standard_normal(signal.shape),
        "channels": head["channels"],
        "sfreq": 250.0,
    }


@pytest.mark.parametrize("method", COUNTING)
@pytest.mark.parametrize(
    ("sources", "correlation"), [([17], 0), ([17, 120], 0), ([17, 120], 0.95), ([5, 120, 171], 0.6)]
)
def test_the_sources_are_counted_with_no_noise_given(solve, method, sources, correlation):
    head = toy_head()
    result = solve(correlated(head, sources, correlation, len(sources)), head, method, n_sources="auto")
    assert result["options"]["n_sources"] == len(sources)
    assert sorted(result["dipoles/sources"]) == sources


def test_many_sources_are_not_passed_off_as_one(solve):
    head = toy_head()
    result = solve(correlated(head, list(range(0, 200, 4)), 0, 0), head, "mai")
    assert result["options"]["n_sources"] == 1 and "no few sources stand out" in result["stderr"]


@pytest.fixture
def epochs():
    """A weak response at source 17 in 40 trials, beside strong ongoing activity at source 120."""
    head, rng = toy_head(), np.random.default_rng(0)
    columns = np.einsum("csk,sk->cs", head["leadfield"], head["normals"])
    times = np.arange(-50, 100) / 250
    response = 1e-8 * np.outer(
        columns[:, 17], np.exp(-(((times - 0.2) / 0.04) ** 2)) * np.cos(2 * np.pi * 10 * times)
    )
    data = response + 2e-8 * columns[:, [120]] * rng.standard_normal((40, 1, 150)) * (times > 0)
    level = 2 * response.std()
    data += level * rng.standard_normal(data.shape)
    return head, {
        "data": data,
        "channels": head["channels"],
        "sfreq": 250.0,
        "tmin": -0.2,
        "noise_cov": level**2 * np.eye(32),
    }


def test_lcmv_of_an_average_is_mnes_with_the_single_trials_covariance(solve, epochs):
    head, recording = epochs
    ours = solve(recording, head, "lcmv", "--average", "--window", "0:", weight_norm="unit-gain")
    assert "single trials" in ours["stderr"] and "warning" not in ours["stderr"]
    places = dict(zip(head["channels"], head["electrodes"], strict=True))
    info = mne.create_info(head["channels"], 250.0, "eeg").set_montage(
        mne.channels.make_dig_montage(places, coord_frame="head")
    )
    space = mne.setup_volume_source_space(pos={"rr": head["positions"], "nn": head["normals"]})
    forward = mne.make_forward_solution(info, None, space, mne.make_sphere_model((0, 0, 0), 0.2))
    forward["sol"]["data"] = forward["_orig_sol"] = head["leadfield"].reshape(32, -1)
    evoked = mne.EvokedArray(recording["data"].mean(axis=0), info, -0.2).set_eeg_reference(projection=True)
    trials, noise = (
        mne.Covariance(matrix, head["channels"], [], [], 4000)
        for matrix in (np.cov(np.hstack(recording["data"][..., 50:])), recording["noise_cov"])
    )
    filters = make_lcmv(evoked.info, forward, trials, 0.05, noise, weight_norm=None, pick_ori="vector")
    assert relative_error(ours["kernel"] @ evoked.data, apply_lcmv(evoked, filters).data) < 1e-6


@pytest.mark.parametrize("method", ["lcmv", "dics", "rmvb"])
def test_a_beamformer_maps_the_average_and_not_the_trials(solve, epochs, method):
    head, recording = epochs
    flags = ["--average", "--window", "0:"]
    assert np.argmax(solve(recording, head, method, *flags)["map"]) == 17
    assert np.argmax(solve(recording, head, method, "--window", "0:")["map"]) == 120
    former = solve(recording, head, method, *flags, "--data-covariance", "average")
    alone = solve(
        {**recording, "data": recording["data"].mean(axis=0), "nave": 40}, head, method, "--window", "0:"
    )
    assert relative_error(former["map"], alone["map"]) < 1e-6
    assert "it is an average" in alone["stderr"] and "it is an average" not in former["stderr"]


def test_a_given_data_covariance_needs_no_warning(solve, epochs):
    head, recording = epochs
    given = {
        "data": recording["data"].mean(axis=0),
        "nave": 40,
        "data_cov": np.cov(np.hstack(recording["data"])),
    }
    assert "warning" not in solve({**recording, **given}, head, "lcmv")["stderr"]


def test_the_background_model_is_found_under_a_strong_source(solve):
    head, rng = toy_head(), np.random.default_rng(0)
    columns = head["leadfield"].reshape(32, -1)
    columns = columns - columns.mean(axis=0)
    noise = 1e-18 * columns @ columns.T + 1e-13 * np.eye(32)
    data = np.linalg.cholesky(noise) @ rng.standard_normal((32, 20000))
    data += 6e-9 * np.outer(head["leadfield"][:, 17] @ head["normals"][17], rng.standard_normal(20000))
    recording = {"data": data, "channels": head["channels"], "sfreq": 250.0}
    modelled = solve(recording, head, "sloreta", "--covariance", "background")
    known = solve({**recording, "noise_cov": noise}, head, "sloreta")
    assert "a background model" in modelled["stdout"]
    assert relative_error(modelled["map"], known["map"]) < 0.1
    peaks = [
        np.argmax(solve(recording, head, "lcmv", *flags)["map"])
        for flags in [("--covariance", "background"), ()]
    ]
    assert peaks[0] == 17 != peaks[1]


@pytest.mark.parametrize("method", [name for name in LOCALISING if name != "bc-vareta"])
def test_a_difference_wave_shows_what_differs_and_not_what_is_shared(solve, tmp_path, method):
    head, rng = toy_head(), np.random.default_rng(0)
    columns = np.einsum("csk,sk->cs", head["leadfield"], head["normals"])
    times = np.arange(-50, 100) / 250
    shared, own = (
        np.outer(columns[:, source], np.exp(-(((times - at) / 0.04) ** 2)))
        for source, at in [(17, 0.15), (120, 0.2)]
    )
    level = 2e-8 * own.std()
    first, second = (
        {
            "data": 1e-7 * shared + size * own + level * rng.standard_normal((40, 32, 150)),
            "channels": head["channels"],
        }
        | {"sfreq": 250.0, "tmin": -0.2, "noise_cov": level**2 * np.eye(32)}
        for size in (2e-8, 0)
    )
    other = write(tmp_path / "second.h5", **second)
    result = solve(first, head, method, "--versus-recording", other, "--average", "--window", "0:")
    peak = result["positions"][np.argmax(result["map"])]
    assert np.linalg.norm(peak - head["positions"][120]) < 0.025 or (
        method == "dcbf" and "it is an average" in result["stderr"]
    )


def test_too_few_samples_of_single_trials_are_warned_of(solve, epochs):
    head, recording = epochs
    assert "only 40 samples" in solve(recording, head, "dcbf", "--average", "--window", "0.2:0.2")["stderr"]


def test_a_background_model_warns_where_it_replaces_a_noise_that_it_does_not_fit(solve, data):
    flags = ["--covariance", "background"]
    assert (
        "times the background model"
        in solve(data / "sample/right-visual.h5", data / "sample/head.h5", "dspm", *flags)["stderr"]
    )
    assert (
        "cleaning"
        not in solve(
            data / "motor/S001R02.edf", "template", "dspm", *flags, "--band", "8:13", "--save", "map"
        )["stderr"]
    )
