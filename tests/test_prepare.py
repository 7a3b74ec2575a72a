"""The noise, the rank and the cleaning: where a map goes wrong in silence."""

import numpy as np
import pytest
from scipy import signal
from scipy.spatial.transform import Rotation
from sklearn.covariance import ledoit_wolf, oas
from support import read, relative_error, toy_head, toy_recording, write

HEAD = toy_head()
AVERAGE = np.eye(32) - 1 / 32


@pytest.mark.parametrize(
    ("method", "estimate"),
    [
        ("empirical", np.cov),
        ("diagonal", lambda samples: np.diag(samples.var(1, ddof=1))),
        ("ledoit-wolf", lambda samples: ledoit_wolf(samples.T)[0]),
        ("oas", lambda samples: oas(samples.T)[0]),
    ],
)
@pytest.mark.parametrize("source", ["baseline", "file"])
def test_noise_estimates_equal_scikit_learn(solve, tmp_path, method, estimate, source):
    recording = {**toy_recording(HEAD), "noise_cov": None}
    noise = recording["data"][:, :201]
    file = write(
        tmp_path / "noise.h5",
        data=1e6 * noise[::-1],
        channels=HEAD["channels"][::-1],
        sfreq=1000.0,
        unit="uV",
    )
    flags = ["--baseline", "-0.2:0"] if source == "baseline" else ["--noise", file]
    ours = solve(recording, HEAD, "dspm", "--covariance", method, *flags)
    given = solve({**recording, "noise_cov": estimate(AVERAGE @ noise)}, HEAD, "dspm")
    assert relative_error(ours["kernel"], given["kernel"]) < 1e-9


def test_nave_divides_a_given_noise_but_not_that_of_a_baseline(solve):
    recording = toy_recording(HEAD)
    for given, flags, gain in [
        (recording, [], 3),
        ({**recording, "noise_cov": None}, ["--baseline", ":0"], 1),
    ]:
        single, averaged = (solve({**given, "nave": nave}, HEAD, "dspm", *flags)["kernel"] for nave in (1, 9))
        assert relative_error(averaged, gain * single) < 1e-9


def test_no_noise_is_white_and_says_so(solve):
    recording = toy_recording(HEAD)
    ours = solve({**recording, "noise_cov": None}, HEAD, "eloreta")
    assert "white" in ours["stderr"]
    assert (
        relative_error(
            ours["kernel"], solve({**recording, "noise_cov": 1e-12 * np.eye(32)}, HEAD, "eloreta")["kernel"]
        )
        < 1e-9
    )


def removal(count, seed=4):
    """The oblique projection that removes `count` independent components, in the average reference."""
    rng = np.random.default_rng(seed)
    maps = AVERAGE @ rng.standard_normal((32, count))
    filters = maps + 0.5 * AVERAGE @ rng.standard_normal((32, count))
    return np.eye(32) - maps @ np.linalg.solve(filters.T @ maps, filters.T)


def interpolation(channel=7):
    distances = np.linalg.norm(HEAD["electrodes"] - HEAD["electrodes"][channel], axis=1)
    weights = np.where(distances > 0, 1 / np.maximum(distances, 1e-9) ** 4, 0)
    matrix = np.eye(32)
    matrix[channel] = weights / weights.sum()
    return matrix


@pytest.mark.parametrize("storage", ["f8", "f4"])
@pytest.mark.parametrize("unit", ["V", "uV"])
@pytest.mark.parametrize("cleaned", ["data", "noise", "both", "covariances", "each its own"])
def test_the_rank_comes_from_the_numbers(solve, storage, unit, cleaned):
    recording, scale = toy_recording(HEAD), 1e6 if unit == "uV" else 1
    of_data = np.eye(32) if cleaned == "noise" else removal(3)
    of_noise = {"data": np.eye(32), "each its own": interpolation()}.get(cleaned, removal(3))
    data = scale * of_data @ recording["data"]
    recording.update(
        data=data.astype(storage),
        unit=unit,
        noise_cov=(scale**2 * of_noise @ recording["noise_cov"] @ of_noise.T).astype(storage),
    )
    if cleaned == "covariances":
        recording.update(
            data=None,
            unit=None,
            data_cov=np.cov(data / scale).astype(storage),
            noise_cov=recording["noise_cov"] / np.array(scale**2, storage),
        )
    result = solve(recording, HEAD, "lcmv")
    assert result["rank"] == (27 if cleaned == "each its own" else 28)
    assert ("--rank" if cleaned == "noise" else "has not been cleaned alike") in result["stderr"]


@pytest.mark.parametrize("source", range(5, 200, 17))
def test_lcmv_finds_a_dipole_after_components_were_removed(solve, source):
    recording, cleaning = toy_recording(HEAD, sources=[source], noise=0.5, seed=source), removal(3)
    recording.update(data=(cleaning @ AVERAGE @ recording["data"]).astype("f4"), cleaning=cleaning)
    assert np.argmax(solve(recording, HEAD, "lcmv", "--save", "map", pick_ori="max-power")["map"]) == source


def narrow_band(recording):
    return signal.sosfiltfilt(signal.butter(8, 10, fs=1000, output="sos"), recording["data"])


@pytest.mark.parametrize(
    "change",
    [
        lambda recording: recording["data"][:, 300:325],
        lambda recording: toy_recording(HEAD, noise=0)["data"],
        lambda recording: toy_recording(HEAD, noise=0)["data"].astype("f4"),
        narrow_band,
        lambda recording: narrow_band(recording).astype("f4"),
    ],
    ids=["short", "noise-free", "noise-free f32", "narrow", "narrow f32"],
)
def test_other_deficits_are_not_mistaken_for_a_cleaning(solve, change):
    recording = toy_recording(HEAD)
    result = solve({**recording, "data": change(recording)}, HEAD, "dspm")
    assert result["rank"] == 31
    assert "Assumed rank 31" in result["stderr"]
    assert "--rank" in result["stderr"]


@pytest.mark.parametrize("high", [6, 12, 20, 40])
@pytest.mark.parametrize("storage", ["f4", "f8"])
def test_the_sample_keeps_its_rank_in_a_narrow_band(solve, data, high, storage):
    recording = read(data / "sample/right-visual.h5")
    filtered = signal.sosfiltfilt(
        signal.butter(4, high, fs=recording["sfreq"], output="sos"), recording["data"]
    )
    for given, flags in [(filtered, []), (recording["data"], ["--band", f":{high}"])]:
        result = solve(
            {**recording, "data": given.astype(storage)},
            data / "sample/head.h5",
            "dspm",
            "--save",
            "map",
            *flags,
        )
        assert result["rank"] == 58


def test_rank_settles_a_doubtful_case_as_more_samples_would(solve):
    recording = toy_recording(HEAD)
    recording["data"] = removal(3) @ recording["data"]
    found = solve(recording, HEAD, "dspm")
    short = {**recording, "data": recording["data"][:, 200:260]}
    assert solve(short, HEAD, "dspm")["rank"] == 31
    assert relative_error(solve(short, HEAD, "dspm", "--rank", 28)["kernel"], found["kernel"]) < 1e-6
    assert "above the rank that is there, 28" in solve(recording, HEAD, "dspm", "--rank", 29, status=2)


def test_a_short_baseline_is_shrunk_and_says_so(solve):
    result = solve(
        {**toy_recording(HEAD, sources=[17]), "noise_cov": None}, HEAD, "eloreta", "--baseline", "-0.02:0"
    )
    assert result["rank"] == 31
    assert "fewer samples (21) than channels" in result["stderr"]
    assert np.argmax(result["map"]) == 17


@pytest.mark.parametrize("reference", [None, ["E5"], ["E1", "E30"]])
@pytest.mark.parametrize("bads", [[], ["E9"]])
def test_a_cleaning_is_applied_to_the_lead_field_and_the_noise(solve, reference, bads):
    recording = {**toy_recording(HEAD), "bads": bads}
    weights = np.isin(HEAD["channels"], reference) if reference else ~np.isin(HEAD["channels"], bads)
    cleaning, referencing = removal_in(weights, 2)
    whole = cleaning @ referencing
    recording["data"] = whole @ recording["data"]
    ours = solve({**recording, "cleaning": cleaning, "reference": reference}, HEAD, "eloreta")
    by_hand = solve(
        {**recording, "noise_cov": whole @ recording["noise_cov"] @ whole.T},
        {**HEAD, "leadfield": np.einsum("ij,jsk->isk", whole, HEAD["leadfield"])},
        "eloreta",
        *["--rank", 29],
    )
    assert ours["rank"] == 29
    assert relative_error(ours["kernel"], by_hand["kernel"]) < 1e-7


@pytest.mark.parametrize(
    "cleaning", [removal(1), removal(3), interpolation()], ids=["one", "three", "interpolation"]
)
def test_a_transposed_cleaning_is_refused(solve, cleaning):
    recording = toy_recording(HEAD)
    recording["data"] = cleaning @ AVERAGE @ recording["data"]
    assert solve({**recording, "cleaning": cleaning}, HEAD, "dspm")["rank"] < 31
    assert "transposed" in solve({**recording, "cleaning": cleaning.T}, HEAD, "dspm", status=2)


def test_a_cleaning_may_draw_on_a_channel_that_the_head_lacks(solve):
    recording = toy_recording(HEAD, sources=[17])
    recording.update(data=removal(2) @ recording["data"], cleaning=removal(2))
    smaller = {
        **HEAD,
        "leadfield": HEAD["leadfield"][1:],
        "channels": HEAD["channels"][1:],
        "electrodes": None,
    }
    result = solve(recording, smaller, "lcmv")
    assert "taken as zero (E1)" in result["stderr"] and result["map"].argmax() == 17


def removal_in(weights, count=3):
    """As ICA gives it for data in the reference with these weights: its maps are in that reference too."""
    rng, reference = np.random.default_rng(6), np.eye(32) - weights / weights.sum()
    maps = reference @ rng.standard_normal((32, count))
    filters = maps + 0.5 * rng.standard_normal((32, count))
    return np.eye(32) - maps @ np.linalg.solve(filters.T @ maps, filters.T), reference


@pytest.mark.parametrize(("names", "bads"), [(["E5"], []), (HEAD["channels"], ["E9"])], ids=["one", "all"])
def test_a_cleaning_in_another_reference_is_never_silent(solve, names, bads):
    cleaning, reference = removal_in(np.isin(HEAD["channels"], names))
    recording = toy_recording(HEAD)
    recording.update(data=cleaning @ reference @ recording["data"], cleaning=cleaning, bads=bads)
    named, unnamed = (solve({**recording, "reference": given}, HEAD, "lcmv") for given in (names, None))
    assert "the cleaning names no reference" in unnamed["stderr"]
    assert relative_error(unnamed["kernel"], named["kernel"]) < 1e-7
    assert "Correct its reference" in solve({**recording, "reference": ["E20"]}, HEAD, "lcmv", status=2)


@pytest.mark.parametrize("reference", [None, ["E5"]])
def test_a_cleaning_whose_reference_the_data_do_not_show_holds_in_any(solve, reference):
    maps, filters = np.random.default_rng(7).standard_normal((2, 32, 2))
    cleaning = np.eye(32) - maps @ np.linalg.solve(filters.T @ maps, filters.T)
    recording = toy_recording(HEAD) | {"cleaning": cleaning, "reference": reference}
    result = solve(recording | {"data": cleaning @ recording["data"]}, HEAD, "dspm")
    assert "a reference that is not in the file" in result["stderr"] and result["rank"] == 29
    kernel = result["kernel"].reshape(-1, 32)
    assert abs(kernel @ cleaning @ np.ones(32)).max() < 1e-9 * abs(kernel).max()


@pytest.mark.parametrize("resolution", [0.02, 0.1, 0.3, 0.7])
def test_a_cleaning_shows_through_coarse_samples(solve, resolution):
    """`resolution` is the samples' step, as a share of the noise."""
    recording = toy_recording(HEAD, samples=5000, noise=0.5)
    step = resolution * np.sqrt(recording["noise_cov"][0, 0])
    recording["data"] = np.round(removal(3) @ AVERAGE @ recording["data"] / step) * step
    result = solve(recording, HEAD, "lcmv", "--save", "map")
    assert result["rank"] == 28 or ("28" in result["stderr"] and "give --rank" in result["stderr"])
    if resolution <= 0.1:
        assert solve({**recording, "cleaning": removal(3)}, HEAD, "lcmv", "--save", "map")["rank"] == 28


def test_a_turned_further_head_is_refused_and_a_part_of_the_head_is_not(solve, data, tmp_path):
    whole, other = read(data / "colin27/head.h5"), read(data / "colin27/skull-15.h5")
    head = {
        "channels": whole["channels"],
        "leadfield": whole["leadfield"][:, ::37],
        **{name: whole[name][::37] for name in ("positions", "normals")},
    }
    recording = write(tmp_path / "recording.h5", **toy_recording(head))

    def attempt(status, kept=slice(None), turn=(0, 0, 0)):
        positions = Rotation.from_rotvec(turn, degrees=True).apply(other["positions"][kept])
        further = write(
            tmp_path / "further.h5",
            channels=other["channels"],
            leadfield=other["leadfield"][:, kept],
            positions=positions,
        )
        return solve(
            recording,
            head,
            "rmvb",
            "--orientation",
            "fixed",
            "--uncertainty",
            further,
            "--save",
            "map",
            status=status,
        )

    for kept in (slice(None), slice(5, None, 11), other["positions"][:, 0] < 0):
        assert attempt(0, kept)["rank"] == 127
    for turn in [(10, 0, 0), (0, 0, 20), (0, 0, 90)]:
        assert "another coordinate frame" in attempt(2, turn=turn)
