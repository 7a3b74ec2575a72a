"""The minimum-norm estimators, LCMV and DICS, against MNE-Python, direct formulas and simulated truths."""

import mne
import numpy as np
import peer
import pytest
import sparse_reference
from mne.beamformer import apply_dics_csd, apply_lcmv, make_dics, make_lcmv
from mne.minimum_norm import apply_inverse, make_inverse_operator
from scipy import signal
from scipy.linalg import null_space
from support import relative_error, toy_head, toy_recording

mne.set_log_level("error")
BADS = [["EEG 053"], [], ["EEG 001", "EEG 017", "EEG 053", "EEG 060"]]
NORMS = {
    "unit-gain": None,
    **{name: name for name in ("unit-noise-gain", "unit-noise-gain-invariant", "nai")},
}
FIXED = ("--orientation", "fixed")


@pytest.fixture(scope="module")
def samples(sample_data):
    return [peer.sample(sample_data, bads) for bads in BADS]


@pytest.mark.parametrize("method", ["mne", "dspm", "sloreta", "eloreta"])
@pytest.mark.parametrize(
    ("bads", "lambda2", "depth", "loose"),
    [
        (0, 1 / 9, 0.8, 1.0),
        (1, 0.01, 0.0, 1.0),
        (2, 1.0, 0.5, 0.2),
        (0, 1 / 9, 0.8, "fixed"),
        (2, 0.05, 0.0, "fixed"),
    ],
)
def test_minimum_norm_equals_mne(solve, samples, method, bads, lambda2, depth, loose):
    sample, fixed = samples[bads], loose == "fixed"
    orientation = {"fixed": True, "loose": 0.0} if fixed else {"loose": loose}
    inverse = make_inverse_operator(
        sample.evoked.info, sample.forward, sample.noise, depth=depth or None, **orientation
    )
    name = {"mne": "MNE", "dspm": "dSPM", "sloreta": "sLORETA", "eloreta": "eLORETA"}[method]
    theirs = apply_inverse(sample.evoked, inverse, lambda2, name).data
    options = {
        "lambda2": lambda2,
        **({} if fixed else {"loose": loose}),
        **({} if method == "eloreta" else {"depth": depth}),
    }
    ours = solve(sample.recording, sample.head, method, *(FIXED if fixed else ()), **options)
    assert ours["rank"] == 59 - len(BADS[bads])
    assert relative_error(ours["timecourses"], theirs) < (
        1e-4 if method == "eloreta" else 1e-5 if fixed else 1e-6
    )


def single_trial_noise(sample):
    """MNE's beamformers do not divide the noise by nave."""
    noise = sample.noise.copy()
    noise["data"] = noise.data / sample.evoked.nave
    return noise


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize(
    ("bads", "reg", "orientation"),
    [
        (0, 0.05, "vector"),
        (2, 0.001, "vector"),
        (0, 0.05, "max-power"),
        (1, 0.2, "max-power"),
        (2, 0.05, "fixed"),
    ],
)
def test_lcmv_equals_mne(solve, samples, norm, bads, reg, orientation):
    sample, window, fixed = samples[bads], (0.0, 0.4), orientation == "fixed"
    forward = sample.forward
    if fixed:
        forward = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True)
    elif orientation == "max-power":
        # MNE signs the orientation by the normal only in the surface's frame.
        forward = mne.convert_forward_solution(forward, surf_ori=True)
    filters = make_lcmv(
        sample.evoked.info, forward, sample.data_covariance(window), reg, single_trial_noise(sample),
        pick_ori=None if fixed else orientation, weight_norm=NORMS[norm], rank=None,
    )  # fmt: skip
    theirs = apply_lcmv(sample.evoked, filters).data
    flags = ["--window", "0:0.4", "--save", "timecourses,vectors", *(FIXED if fixed else ())]
    ours = solve(
        sample.recording,
        sample.head,
        "lcmv",
        *flags,
        reg=reg,
        weight_norm=norm,
        pick_ori="vector" if fixed else orientation,
    )
    assert relative_error(ours["vectors" if orientation == "vector" else "timecourses"], theirs) < (
        1e-5 if fixed else 1e-6
    )


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("orientation", ["vector", "max-power"])
def test_dics_equals_mne_on_the_same_cross_spectrum(solve, samples, norm, orientation):
    sample, rng = samples[0], np.random.default_rng(1)
    names, sfreq, length = sample.evoked.ch_names, 200.0, 256
    epochs = (
        1e-5 * rng.standard_normal((len(names), len(names))) @ rng.standard_normal((12, len(names), length))
    )
    taper = signal.windows.hann(length)
    frequencies, spectra = signal.csd(
        epochs[:, None],
        epochs[:, :, None],
        sfreq,
        window=taper,
        noverlap=0,
        detrend="constant",
        scaling="density",
    )
    band = spectra.mean(0)[..., (frequencies >= 8) & (frequencies <= 30)].sum(-1) * sfreq / length
    csd = mne.time_frequency.CrossSpectralDensity(band[np.triu_indices(len(names))], names, [19.0], length)
    filters = make_dics(
        sample.evoked.info, sample.forward, csd, reg=0.05, pick_ori="vector" if orientation == "vector" else orientation,
        weight_norm=NORMS[norm], depth=None, real_filter=True, inversion="matrix", rank=None,
    )  # fmt: skip
    theirs = apply_dics_csd(csd, filters)[0].data[:, 0]
    recording = {"data": epochs, "channels": names, "sfreq": sfreq}
    ours = solve(
        recording,
        sample.head,
        "dics",
        "--save",
        "map",
        fmin=8,
        fmax=30,
        weight_norm=norm,
        pick_ori=orientation,
    )
    assert relative_error(ours["map"], theirs) < 1e-6


def whitened(head, recording):
    count = len(head["channels"])
    reference = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(reference @ recording["noise_cov"] @ reference)
    whitener = (vectors[:, 1:] / np.sqrt(values[1:])).T
    return (
        whitener,
        np.einsum("rc,csk->srk", whitener, head["leadfield"]),
        np.cov(whitener @ recording["data"]),
    )


@pytest.mark.parametrize("eigenspace", ["off", "kaiser", 5])
@pytest.mark.parametrize("norm", ["array-gain", "noise-filter"])
def test_lcmv_variants_that_mne_lacks_equal_their_formulas(solve, norm, eigenspace):
    head = toy_head()
    recording = toy_recording(head)
    whitener, blocks, covariance = whitened(head, recording)
    inverse = np.linalg.inv(covariance + 0.05 * np.trace(covariance) / 32 * np.eye(31))
    power, gram = np.linalg.inv(blocks.mT @ inverse @ blocks), blocks.mT @ blocks
    noise = np.trace(np.linalg.inv(gram), axis1=1, axis2=2)
    scale = np.linalg.norm(blocks, 2, axis=(1, 2)) if norm == "array-gain" else noise**-0.5
    values, vectors = np.linalg.eigh(covariance)
    top = vectors[:, -{"off": 31, "kaiser": np.sum(values > values.mean()), 5: 5}[eigenspace] :]
    kernel = scale[:, None, None] * power @ blocks.mT @ inverse @ top @ top.T @ whitener
    ours = solve(recording, head, "lcmv", weight_norm=norm, eigenspace=eigenspace, index="nai")
    assert relative_error(ours["kernel"], kernel) < 1e-9
    assert relative_error(ours["map"], np.trace(power, axis1=1, axis2=2) / noise) < 1e-9


@pytest.mark.parametrize("norm", [*NORMS, "array-gain", "noise-filter"])
@pytest.mark.parametrize("orientation", ["vector", "max-power"])
def test_singular_sources_do_not_stop_lcmv(solve, norm, orientation):
    head = toy_head()
    recording = toy_recording(head)
    sound = solve(recording, head, "lcmv", weight_norm=norm, pick_ori=orientation)
    head["leadfield"][:, 0] = 0
    head["leadfield"][:, 1, 2] = 0
    head["leadfield"][:, 2, 1] = head["leadfield"][:, 2, 0]
    ours = solve(recording, head, "lcmv", weight_norm=norm, pick_ori=orientation)
    assert ours["map"][0] == 0
    assert ours["map"][1:3].max() < sound["map"].max()
    assert relative_error(ours["kernel"][3:], sound["kernel"][3:]) < 1e-12


@pytest.mark.parametrize(("method", "flags"), [("eloreta", ()), ("eloreta", FIXED), ("sloreta", FIXED)])
def test_a_noise_free_dipole_is_placed_exactly_at_every_source(solve, method, flags):
    head = toy_head(sources=300)
    kernel = solve(toy_recording(head), head, method, *flags)["kernel"].reshape(300, -1, 32)
    directions = head["normals"] if flags else np.random.default_rng(2).standard_normal((300, 3))
    topographies = np.einsum("csk,sk->cs", head["leadfield"], directions)
    assert np.array_equal(np.argmax(((kernel @ topographies) ** 2).sum(1), axis=0), np.arange(300))


def test_eloreta_reports_its_iteration(solve):
    head = toy_head()
    result = solve(toy_recording(head), head, "eloreta")
    assert result["converged"]
    assert result["options"] == {"lambda2": 1 / 9, "loose": 1}


@pytest.mark.parametrize("method", ["dspm", "sloreta", "eloreta"])
def test_the_right_visual_response_peaks_in_the_left_occipital_lobe(solve, data, method):
    result = solve(
        data / "sample/right-visual.h5", data / "sample/head.h5", method, "--window", "0.075:0.095"
    )
    x, y, _ = result["positions"][np.argmax(result["map"])]
    assert x < -0.005
    assert y < np.quantile(result["positions"][:, 1], 0.1)
    assert "EEG 053 (bad)" in result["stdout"]
    (warning,) = (line for line in result["stderr"].splitlines() if line.startswith("warning"))
    assert "source 39 " in warning


@pytest.mark.parametrize("sources", [3, 12, 200])
@pytest.mark.parametrize("lambda2", [1e-5, 1 / 9, 100])
def test_accelerated_eloreta_ends_where_the_plain_iteration_does(solve, sources, lambda2):
    head = toy_head(sources=sources)
    result = solve(toy_recording(head, [0], noise=0), head, "eloreta", lambda2=lambda2)
    basis = null_space(np.ones((1, 32))).T
    plain = sparse_reference.eloreta(np.einsum("rc,csk->rsk", basis, head["leadfield"]), lambda2)
    assert result["converged"] and relative_error(result["kernel"], plain @ basis) < 1e-5
