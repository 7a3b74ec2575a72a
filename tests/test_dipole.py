"""`dipole`, against MNE-Python's fit_dipole and simulated truths."""

import mne
import numpy as np
import peer
import pytest
from anatomy import listed, write_electrodes
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from support import read, relative_error, run, spread_on_cap, toy_head, write

mne.set_log_level("error")
TIMES = 40


def info_of(head):
    info = mne.create_info(head["channels"], 1000.0, "eeg")
    places = dict(zip(head["channels"], head["electrodes"], strict=True))
    return info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))


def fields(head, model, positions):
    """MNE's lead field, channels x dipoles x 3."""
    points = {"rr": np.array(positions), "nn": np.tile([0.0, 0, 1], (len(positions), 1))}
    forward = mne.make_forward_solution(info_of(head), None, mne.setup_volume_source_space(pos=points), model)
    return forward["sol"]["data"].reshape(len(head["channels"]), -1, 3)


def recording_of(head, signal, noise, seed=0):
    """`noise` is a share of the signal's root mean square, and is coloured."""
    rng, count = np.random.default_rng(seed), len(signal)
    mixing = (
        noise * signal.std() * (np.eye(count) + 0.2 * rng.standard_normal((count, count)) / np.sqrt(count))
    )
    data = signal + mixing @ rng.standard_normal(signal.shape)
    return {"data": data, "channels": head["channels"], "sfreq": 1000.0, "noise_cov": mixing @ mixing.T}


def errors(result, truth):
    distances = cdist(truth, result["dipoles/positions"])
    assert distances.shape == (len(truth), len(truth))
    return distances[linear_sum_assignment(distances)]


@pytest.fixture(scope="module")
def sphere(tmp_path_factory):
    path = tmp_path_factory.mktemp("sphere") / "head.h5"
    run(
        "head",
        "sphere",
        "--radii",
        "0.87,0.92,1",
        "--conductivities",
        "0.33,0.0165,0.33",
        "-o",
        path,
        "--spacing",
        0.012,
    )
    model = mne.make_sphere_model(
        (0, 0, 0), 0.09, relative_radii=(0.87, 0.92, 1), sigmas=(0.33, 0.0165, 0.33)
    )
    return {**read(path), "path": path}, model


@pytest.fixture(scope="module")
def subject(data, tmp_path_factory):
    """The sample's BEM in its head's coordinates, as esikit's and as MNE's."""
    folder = tmp_path_factory.mktemp("subject")
    surfaces = mne.read_bem_surfaces(data / "sample-bem/sample-1280-1280-1280-bem.fif")
    to_head = mne.read_trans(data / "sample-bem/sample-trans.fif")
    if to_head["to"] != mne.io.constants.FIFF.FIFFV_COORD_HEAD:
        to_head = mne.transforms.invert_transform(to_head)
    paths = [folder / f"{place}.surf" for place in range(3)]
    for surface, path, sigma in zip(surfaces[::-1], paths, (0.33, 0.0165, 0.33), strict=True):
        surface.update(rr=mne.transforms.apply_trans(to_head, surface["rr"]), sigma=sigma)
        mne.surface.complete_surface_info(surface, copy=False)
        mne.write_surface(path, 1e3 * surface["rr"], surface["tris"])
    cap = read(data / "sample/head.h5")
    electrodes = write_electrodes(folder / "cap.tsv", cap["channels"], cap["electrodes"])
    run(
        "head",
        "bem",
        "--surfaces",
        listed(paths),
        "--electrodes",
        electrodes,
        "--spacing",
        0.012,
        "-o",
        folder / "head.h5",
    )
    return {**read(folder / "head.h5"), "path": folder / "head.h5"}, mne.make_bem_solution(surfaces)


def mne_fit(head, model, recording, samples):
    evoked = mne.EvokedArray(recording["data"][:, samples], info_of(head)).set_eeg_reference(projection=True)
    noise = mne.Covariance(recording["noise_cov"], head["channels"], [], [], 1000)
    return mne.fit_dipole(evoked, noise, model, mne.Transform("head", "mri"), tol=1e-6)[0]


def assert_equals_mne(solve, head, model, recording, samples):
    theirs = mne_fit(head, model, recording, samples)
    for place, sample in enumerate(samples):
        ours = solve(recording, head["path"], "dipole", "--window", f"{sample / 1000}:{sample / 1000}")
        distance = np.linalg.norm(ours["dipoles/positions"][0] - theirs.pos[place])
        print(f"{1e3 * distance:.3f} mm from MNE's")
        assert distance < 1e-3
        moment = theirs.amplitude[place] * theirs.ori[place]
        assert np.linalg.norm(ours["dipoles/moments"][0, :, 0] - moment) < 0.03 * np.linalg.norm(moment)
        assert ours["dipoles/goodness"] == pytest.approx([theirs.gof[place] / 100], abs=2e-3)
        assert ours["dipoles/confidence"] == pytest.approx([theirs.conf["vol"][place]], rel=0.1)


@pytest.mark.parametrize("kind", ["sphere", "subject"])
def test_it_agrees_with_mne(solve, request, kind):
    head, model = request.getfixturevalue(kind)
    offsets = np.array([[0.031, 0.012, 0.027], [-0.043, -0.021, 0.008], [0.004, 0.013, -0.002]])
    positions = head["positions"].mean(axis=0) + offsets
    moments = 3e-8 * np.random.default_rng(0).standard_normal((3, 3))
    signal = np.einsum("cdk,dk->cd", fields(head, model, positions), moments)
    assert_equals_mne(solve, head, model, recording_of(head, signal, 0.1), [0, 1, 2])


def test_it_fits_real_eeg_as_well_as_mne(solve, data, subject):
    head, model = subject
    sample = peer.sample(data, [])
    recording = {"data": sample.evoked.data, "channels": head["channels"], "sfreq": 1000.0}
    recording["noise_cov"] = sample.noise.data / sample.evoked.nave
    # At its peaks this response draws the dipole to the skull, from which MNE keeps it by the nearest vertex alone.
    fits = {
        at: solve(recording, head["path"], "dipole", "--window", f"{at / 1000}:{at / 1000}")
        for at in range(150, 400, 5)
    }
    free = [at for at, fit in fits.items() if "beyond" not in fit["stderr"] and fit["dipoles/goodness"] > 0.4]
    theirs = mne_fit(head, model, recording, free[:4])
    gaps = np.array([fits[at]["dipoles/goodness"][0] for at in free[:4]]) - theirs.gof / 100
    distances = np.linalg.norm([fits[at]["dipoles/positions"][0] for at in free[:4]] - theirs.pos, axis=1)
    # Real data have several optima of nearly one height, and the two searches need not end on the same.
    is_same_optimum = np.abs(gaps) < 1e-4
    assert gaps.min() > -0.01
    assert is_same_optimum.any() and distances[is_same_optimum].max() < 1e-3


def simulated(head, model, positions, correlation=0.0, noise=0.05, seed=0):
    rng = np.random.default_rng(seed)
    courses = np.sqrt(1 - correlation) * rng.standard_normal((len(positions), TIMES))
    courses += np.sqrt(correlation) * rng.standard_normal(TIMES)
    directions = rng.standard_normal((len(positions), 3))
    moments = (
        2e-8 * directions[..., None] / np.linalg.norm(directions, axis=1)[:, None, None] * courses[:, None]
    )
    return recording_of(
        head, np.einsum("cdk,dkt->ct", fields(head, model, positions), moments), noise, seed
    ), moments


THREE = np.array([[0.041, 0.013, 0.028], [-0.037, 0.022, 0.031], [0.005, -0.049, 0.017]])


@pytest.mark.parametrize("seed", range(4))
def test_three_correlated_dipoles_are_counted_and_found(solve, sphere, seed):
    head, model = sphere
    recording, moments = simulated(head, model, THREE, correlation=0.5, seed=seed)
    result = solve(recording, head["path"], "dipole", n_sources="auto")
    assert result["options"]["n_sources"] == 3
    assert errors(result, THREE).max() < 1.5e-3
    order = cdist(THREE, result["dipoles/positions"]).argmin(axis=1)
    assert relative_error(result["dipoles/moments"][order], moments) < 0.1
    assert np.allclose(
        np.linalg.norm(result["dipoles/moments"], axis=1), result["timecourses"], rtol=1e-5, atol=0
    )
    assert np.allclose(
        result["map"][result["sources"]],
        np.mean(np.sum(result["dipoles/moments"] ** 2, axis=1), axis=1),
        atol=0,
    )
    assert "warning" not in result["stderr"]


def test_the_confidence_volume_is_that_of_repeated_fits(solve, sphere):
    head, model = sphere
    signal = fields(head, model, THREE[:1])[:, 0] @ np.outer([1e-8, 0, 2e-8], np.hanning(TIMES))
    first = recording_of(head, signal, 0.5)
    root, rng = np.linalg.cholesky(first["noise_cov"]), np.random.default_rng(1)
    fits = [
        solve({**first, "data": signal + root @ rng.standard_normal(signal.shape)}, head["path"], "dipole")
        for _ in range(60)
    ]
    scatter = np.cov([fit["dipoles/positions"][0] for fit in fits], rowvar=False)
    volume = 4 / 3 * np.pi * np.sqrt(7.815**3 * np.linalg.det(scatter))
    # The volume of 60 draws has a relative standard deviation of 16%.
    assert np.median([fit["dipoles/confidence"] for fit in fits]) == pytest.approx(volume, rel=0.4)


@pytest.mark.parametrize(("value", "axis"), [("true", 0), (1, 0), ("y", 1)])
def test_a_symmetric_pair_with_one_time_course(solve, sphere, value, axis):
    head, model = sphere
    truth = np.array([[0.047, 0.011, 0.018], [-0.047, 0.011, 0.018]])[:, [axis, 1 - axis, 2]]
    result = solve(simulated(head, model, truth, correlation=1.0)[0], head["path"], "dipole", symmetric=value)
    first, second = result["dipoles/positions"]
    assert np.array_equal(first * np.where(np.arange(3) == axis, -1, 1), second)
    assert errors(result, truth).max() < 1e-3
    assert result["options"]["n_sources"] == 2


def test_a_dipole_keeps_its_distance_from_the_skull(solve, sphere):
    head, model = sphere
    truth = np.array([[0.0, 0.6, 0.8]]) * (0.0783 - 0.002)
    recording = simulated(head, model, truth, noise=0.01)[0]
    held = solve(recording, head["path"], "dipole")
    assert np.linalg.norm(held["dipoles/positions"]) == pytest.approx(0.0783 - 0.005, abs=2e-5)
    assert "would fit better beyond it" in held["stderr"]
    assert errors(solve(recording, head["path"], "dipole", min_dist=0), truth) < 1e-3


def test_another_tools_head_is_interpolated(solve, data):
    """The truths are sources that were taken out of the head."""
    head = read(data / "sample/head.h5")
    taken = np.arange(100, 2052, 200)
    rest = np.setdiff1d(np.arange(2052), taken)
    thinned = {
        "leadfield": head["leadfield"][:, rest],
        "positions": head["positions"][rest],
        "channels": head["channels"],
    }
    distances = []
    for source in taken:
        signal = 1e-8 * head["leadfield"][:, source] @ head["normals"][source][:, None]
        result = solve(recording_of(head, signal, 1e-3), thinned, "dipole")
        assert "interpolated" in result["stderr"]
        distances.append(errors(result, head["positions"][[source]])[0])
    print("errors in mm:", 1e3 * np.round(distances, 5))
    assert np.median(distances) < 5e-4
    assert max(distances) < cdist(head["positions"][taken], head["positions"][rest]).min(axis=1).mean()


@pytest.mark.parametrize("kind", ["fixed", "random"])
def test_it_stays_on_the_sources_where_it_must_and_says_so(solve, kind):
    head = toy_head()
    if kind == "random":
        head["leadfield"] = 100 * np.random.default_rng(0).standard_normal(head["leadfield"].shape)
    signal = 1e-8 * head["leadfield"][:, 17] @ head["normals"][17][:, None] * np.ones(5)
    flags = ["--orientation", "fixed"] if kind == "fixed" else []
    result = solve(recording_of(head, signal, 0.01), head, "dipole", *flags)
    assert np.array_equal(result["dipoles/positions"], head["positions"][[17]])
    assert relative_error(result["dipoles/moments"][0, :, 0], 1e-8 * head["normals"][17]) < 0.02
    assert "stay on" in result["stderr"] and "dipoles/confidence" not in result


def test_epochs_and_a_covariance_give_the_same_dipole(solve, sphere, tmp_path):
    head, model = sphere
    recording = simulated(head, model, THREE[:1])[0]
    whole = solve(recording, head["path"], "dipole")
    epochs = np.stack(np.split(recording["data"], 4, axis=1))
    epoched = solve({**recording, "data": epochs}, head["path"], "dipole")
    assert epoched["dipoles/moments"].shape == (4, 1, 3, 10)
    assert (
        relative_error(np.concatenate(epoched["dipoles/moments"], axis=-1), whole["dipoles/moments"]) < 1e-4
    )
    moment = recording["data"] @ recording["data"].T / TIMES
    path = write(
        tmp_path / "cov.h5", channels=head["channels"], data_cov=moment, noise_cov=recording["noise_cov"]
    )
    alone = solve(path, head["path"], "dipole")
    assert errors(alone, whole["dipoles/positions"]) < 1e-5
    assert np.sum(alone["dipoles/moments"] ** 2) == pytest.approx(whole["map"].max(), rel=1e-3)


def test_a_poor_fit_is_warned_of_and_an_impossible_one_refused(solve, sphere):
    head, model = sphere
    many = simulated(head, model, 0.072 * spread_on_cap(40, 0))[0]
    assert "explain only" in solve(many, head["path"], "dipole")["stderr"]
    assert "in pairs" in solve(many, head["path"], "dipole", n_sources=3, symmetric="true", status=2)
    assert "too many" in solve(many, head["path"], "dipole", n_sources=30, status=2)
