"""What must change nothing, and what the outputs must have in common."""

import numpy as np
import pytest
from support import relative_error, toy_head, toy_recording

ESTIMATORS = [("dspm", {}), ("eloreta", {}), ("lcmv", {"pick_ori": "max-power"})]


def reordered(head, recording, rng):
    first, second = rng.permutation(32), rng.permutation(32)
    head.update(
        leadfield=head["leadfield"][first], channels=[head["channels"][i] for i in first], electrodes=None
    )
    recording.update(
        data=recording["data"][second],
        channels=[recording["channels"][i] for i in second],
        noise_cov=recording["noise_cov"][np.ix_(second, second)],
    )


def renamed(head, recording, rng):
    recording["channels"] = [f" {name.lower()}  " for name in recording["channels"]]


def named_as_in_edf(head, recording, rng):
    recording["channels"] = [f"EEG {name}-REF" for name in recording["channels"]]


def rereferenced(head, recording, rng):
    change = np.eye(32) - np.eye(32)[rng.integers(32)]
    recording.update(data=change @ recording["data"], noise_cov=change @ recording["noise_cov"] @ change.T)
    head["leadfield"] = head["leadfield"] - head["leadfield"][rng.integers(32)]


def in_other_units(head, recording, rng):
    recording.update(data=1e6 * recording["data"], noise_cov=1e12 * recording["noise_cov"], unit="uV")
    head.update(positions=1e3 * head["positions"], position_unit="mm", electrodes=None)


def with_other_signals(head, recording, rng):
    recording.update(
        data=np.vstack([recording["data"], np.full((3, 701), np.nan)]),
        channels=[*recording["channels"], "VEOG", "X1", "broken"],
        noise_cov=np.pad(recording["noise_cov"], (0, 3), constant_values=np.nan),
        bads=["broken"],
    )


def in_single_precision(head, recording, rng):
    head["leadfield"] = head["leadfield"].astype("f4").reshape(32, -1)
    recording.update(data=recording["data"].astype("f4"), noise_cov=recording["noise_cov"].astype("f4"))


@pytest.mark.parametrize(("method", "options"), ESTIMATORS)
@pytest.mark.parametrize(
    "change",
    [
        reordered,
        renamed,
        named_as_in_edf,
        rereferenced,
        in_other_units,
        with_other_signals,
        in_single_precision,
    ],
)
def test_the_form_of_the_input_changes_nothing(solve, method, options, change):
    head = toy_head()
    recording = toy_recording(head)
    before = solve(recording, head, method, "--window", "0:0.4", **options)
    change(head, recording, np.random.default_rng(3))
    after = solve(recording, head, method, "--window", "0:0.4", **options)
    assert after["rank"] == 31
    for name in ("map", "timecourses", "positions"):
        assert relative_error(after[name], before[name]) < (1e-5 if change is in_single_precision else 1e-9)


@pytest.mark.parametrize(("method", "options"), ESTIMATORS)
def test_the_thread_count_changes_no_bit(solve, method, options):
    head = toy_head(sources=2500)
    recording = toy_recording(head)
    one, *others = (solve(recording, head, method, "--threads", count, **options) for count in (1, 2, 5))
    for other in others:
        for name in ("map", "kernel", "timecourses"):
            assert np.array_equal(one[name], other[name])


@pytest.mark.parametrize(("method", "options"), ESTIMATORS)
@pytest.mark.parametrize("window", [(0.1, 0.1005), (0.05, 0.06), (-0.2, 0.5)])
def test_the_map_is_the_mean_square_of_the_time_courses(solve, method, options, window):
    head = toy_head()
    recording = toy_recording(head, samples=3 * 701)
    recording["data"] = recording["data"].reshape(32, 3, 701).swapaxes(0, 1) + 1e-5 * np.arange(32)[:, None]
    result = solve(recording, head, method, "--window", "{}:{}".format(*window), **options)
    inside = (result["times"] > window[0] - 1e-9) & (result["times"] < window[1] + 1e-9)
    assert relative_error(result["map"], (result["timecourses"][..., inside] ** 2).mean((0, 2))) < 1e-9
    outputs = np.einsum("skc,ect->eskt", result["kernel"].reshape(200, -1, 32), recording["data"])
    assert relative_error(np.abs(result["timecourses"]), np.linalg.norm(outputs, axis=2)) < 1e-9


def test_a_covariance_alone_maps_the_variance(solve):
    head = toy_head()
    recording = toy_recording(head)
    courses = solve(recording, head, "lcmv", "--save", "vectors")["vectors"]
    alone = solve({**recording, "data": None, "data_cov": np.cov(recording["data"])}, head, "lcmv")
    assert relative_error(alone["map"], courses.var(-1, ddof=1).sum(1)) < 1e-9
    assert "timecourses" not in alone


def test_a_recording_of_many_blocks_equals_its_formulas(solve):
    head = toy_head(sources=20)
    recording = toy_recording(head, sources=[3], samples=100_001)
    recording["data"] += 0.01 * np.arange(32)[:, None]
    result = solve(
        recording, head, "lcmv", "--baseline", "-0.2:0", "--window", "1:90", "--orientation", "fixed"
    )
    data = recording["data"] - recording["data"][:, :201].mean(1, keepdims=True)
    given = solve(
        {**recording, "data": None, "data_cov": np.cov(data[:, 1200:90201])},
        head,
        "lcmv",
        "--orientation",
        "fixed",
    )
    assert relative_error(result["kernel"], given["kernel"]) < 1e-8
    assert relative_error(result["timecourses"], result["kernel"] @ data) < 1e-9


@pytest.mark.parametrize(
    "case", ["free", "fixed", "max-power", "max-power without normals", "free without normals"]
)
def test_regions_are_flipped_means(solve, case):
    head = toy_head()
    recording = toy_recording(head)
    head["regions"][:5] = -1
    if "without" in case:
        head["normals"] = None
    flags = ["--save", "vectors,regions", *(["--orientation", "fixed"] if case == "fixed" else [])]
    result = solve(recording, head, "lcmv", *flags, pick_ori="max-power" if "max-power" in case else "vector")
    axes = head["normals"] if head["normals"] is not None else result.get("orientations")
    expected = []
    for region in range(4):
        vectors = result["vectors"][head["regions"] == region]
        if axes is None:
            expected.append(vectors.mean(0))
            continue
        own = axes[head["regions"] == region]
        along = own @ np.linalg.svd(own)[2][0]
        expected.append(np.einsum("s,sk,skt->t", np.sign(along * along.mean()), own, vectors) / len(own))
    assert relative_error(result["regions/timecourses"], np.array(expected)) < 1e-9
    assert result["regions/names"] == head["region_names"]


def test_a_contrast_is_the_relative_change_through_one_filter(solve):
    head = toy_head()
    recording = toy_recording(head)
    result = solve(recording, head, "lcmv", "--window", "0.1:0.4", "--contrast", "-0.2:0")
    both = np.cov(np.hstack([recording["data"][:, :201], recording["data"][:, 300:601]]))
    assert (
        relative_error(
            result["kernel"], solve({**recording, "data": None, "data_cov": both}, head, "lcmv")["kernel"]
        )
        < 1e-8
    )
    power = result["timecourses"] ** 2
    assert relative_error(result["map"], power[:, 300:601].mean(1) / power[:, :201].mean(1) - 1) < 1e-9


def test_a_contrast_of_dics_is_that_of_its_band(solve):
    head = toy_head()
    recording = toy_recording(head, sources=[40], samples=8000)
    times = np.arange(8000) / 1000 - 0.2
    rhythm = 1e-8 * np.sin(2 * np.pi * 10 * times) * (times > 4)
    # A broadband source that grows far more, but outside the band.
    burst = 2e-7 * np.sin(2 * np.pi * 90 * times) * (times > 4)
    columns = np.einsum("csk,sk->cs", head["leadfield"], head["normals"])
    recording["data"] += columns[:, [150, 90]] @ [rhythm, burst]
    result = solve(
        recording,
        head,
        "dics",
        "--window",
        "4.1:7.7",
        "--contrast",
        "0.1:3.7",
        "--save",
        "map",
        fmin=8,
        fmax=12,
    )
    assert np.argmax(result["map"]) == 150
