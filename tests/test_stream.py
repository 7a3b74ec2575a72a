"""Streams against NumPy, SciPy and the offline path. They are driven through the Python package."""

import itertools
import time
import warnings

import esikit
import numpy as np
import pytest
import scipy.signal
import support
from support import relative_error

pytestmark = pytest.mark.filterwarnings("error::esikit.EsikitWarning")

HEAD = support.toy_head()
RECORDING = support.toy_recording(HEAD, samples=1501)
DATA = RECORDING["data"]
LAYOUT = {name: RECORDING[name] for name in ["channels", "sfreq", "noise_cov"]}


def in_blocks(stream, data, lengths=(1, 32, 0, 7, 100, 33)):
    edges = itertools.takewhile(
        lambda edge: edge < data.shape[1], itertools.accumulate(itertools.cycle(lengths))
    )
    return np.concatenate([stream.push(block) for block in np.split(data, list(edges), axis=1)], axis=-1)


def adaptive(method="lcmv", **named):
    return esikit.Stream(LAYOUT, HEAD, method, **{"memory": 0.3, "refit": "manual"} | named)


def fading_covariance(data, length=300):
    return np.cov(data, aweights=np.exp(-np.arange(data.shape[1])[::-1] / length))


def offline(data, /, method="lcmv", bads=(), **parts):
    return esikit.fit(LAYOUT | parts, HEAD, method, bads=bads).apply(LAYOUT | {"data": data}).timecourses


@pytest.mark.parametrize("output", ["timecourses", "vectors", "regions"])
@pytest.mark.parametrize("named", [{}, {"orientation": "fixed"}, {"pick_ori": "max-power"}])
def test_any_cut_equals_the_offline_result(output, named):
    result = esikit.solve(RECORDING, HEAD, "lcmv", bads=["E4"], **named)
    expected = result["regions/timecourses" if output == "regions" else output]
    for precision, tolerance in [("f64", 1e-12), ("f32", 1e-5)]:
        whole = result.stream(output=output, precision=precision).push(DATA)
        assert relative_error(whole, expected) < tolerance
        cut = in_blocks(
            result.stream(output=output, precision=precision, push_threads=3), np.asfortranarray(DATA)
        )
        assert np.array_equal(cut, whole)
        assert np.array_equal(
            result.stream(output=output, precision=precision).push(DATA, np.empty(whole.shape)), whole
        )


def test_a_saved_kernel_takes_other_channels_in_another_unit(tmp_path):
    result = esikit.solve(RECORDING, HEAD, "dspm")
    result.save(tmp_path / "result.h5", save="kernel")
    channels, block = (
        ["Trigger", *HEAD["channels"][::-1]],
        np.vstack([np.full(1501, np.nan), 1e6 * DATA[::-1]]),
    )
    stream = esikit.load(tmp_path / "result.h5").stream(channels=channels, unit="uV", pick=[120, 3, 17])
    assert relative_error(stream.push(block), result.timecourses[[120, 3, 17]]) < 1e-12
    with pytest.raises(esikit.InputError, match="lacks: E1"):
        result.stream(channels=HEAD["channels"][1:])


@pytest.mark.parametrize("output, field", [("power", "timecourses"), ("region-power", "regions/timecourses")])
def test_power_is_the_fading_mean_square(output, field):
    result = esikit.solve(RECORDING, HEAD, "sloreta")
    stream = result.stream(output=output, smoothing=0.1)
    powers = [stream.push(block) for block in np.split(DATA, [45, 700], axis=1)]
    for power, end in zip(powers, [45, 700, 1501], strict=True):
        weights = np.exp(-np.arange(end)[::-1] / 100)
        assert relative_error(power, np.average(result[field][:, :end] ** 2, axis=1, weights=weights)) < 1e-12


@pytest.mark.parametrize("band", [(1, None), (None, 40), (8, 30)])
def test_the_filter_is_butterworth_and_starts_settled(band):
    edges = [(edge, kind) for edge, kind in zip(band, ["highpass", "lowpass"], strict=True) if edge]
    sections = np.vstack([scipy.signal.butter(4, *edge, fs=1000, output="sos") for edge in edges])
    raw = DATA + np.linspace(-0.05, 0.05, 32)[:, None]
    filtered, _ = scipy.signal.sosfilt(
        sections, raw, zi=scipy.signal.sosfilt_zi(sections)[:, None] * raw[:, :1]
    )
    result = esikit.fit(RECORDING, HEAD, "mne")
    assert (
        relative_error(in_blocks(result.stream(band=band, output="vectors"), raw), result.kernel @ filtered)
        < 1e-6
    )


def test_a_refit_uses_the_fading_covariance_whatever_the_offset():
    stream, offset = adaptive(), np.linspace(-0.05, 0.05, 32)[:, None]
    in_blocks(stream, DATA + offset)
    stream.refit()
    assert relative_error(stream.push(DATA), offline(DATA, data_cov=fading_covariance(DATA))) < 1e-8


def test_the_first_recording_is_remembered():
    stream = esikit.Stream(RECORDING | {"data": DATA[:, :900]}, HEAD, "lcmv", memory=0.3, refit="manual")
    assert relative_error(stream.push(DATA[:, 900:]), offline(DATA[:, 900:], data=DATA[:, :900])) < 1e-10
    stream.refit()
    assert relative_error(stream.push(DATA), offline(DATA, data_cov=fading_covariance(DATA))) < 1e-9


def test_a_window_serves_estimators_that_need_samples():
    stream = esikit.Stream(
        RECORDING, HEAD, "dics", fmin=20, fmax=300, memory=0.6, forgetting="window", refit="manual"
    )
    in_blocks(stream, DATA[:, ::-1])
    stream.refit()
    fitted = esikit.fit(LAYOUT | {"data": DATA[:, ::-1][:, -600:]}, HEAD, "dics", fmin=20, fmax=300)
    assert relative_error(stream.push(DATA), fitted.apply(RECORDING).timecourses) < 1e-10


@pytest.mark.parametrize("poison", [np.nan, np.inf, -1e300])
def test_a_bad_sample_is_reported_and_poisons_nothing(poison):
    spoilt = DATA.copy()
    spoilt[5, 1400:1403] = poison
    stream, filtered = adaptive(), adaptive(band=(1, 40), output="power")
    with pytest.warns(esikit.EsikitWarning, match="NaN"):
        out, power = stream.push(spoilt), filtered.push(spoilt)
    assert np.isnan(out[:, 1400:1403]).all() and np.isnan(out).sum() == 3 * 200 and np.isfinite(power).all()
    assert stream.status()["skipped_samples"] == 3
    stream.refit()
    covariance = fading_covariance(np.delete(DATA, [1400, 1401, 1402], axis=1))
    assert relative_error(stream.push(DATA), offline(DATA, data_cov=covariance)) < 1e-9
    filtered.refit()
    assert np.isfinite(filtered.push(DATA)).all()


@pytest.mark.parametrize("forgetting", ["exponential", "window"])
def test_a_channel_goes_bad_and_comes_back(forgetting):
    def remembered(data):
        return {"data": data[:, -300:]} if forgetting == "window" else {"data_cov": fading_covariance(data)}

    stream, broken = adaptive(forgetting=forgetting), DATA.copy()
    broken[4] = np.nan
    stream.push(DATA[:, :800])
    stream.set_bad("e5")
    assert np.isfinite(stream.push(broken[:, 800:])).all()
    stream.refit()
    assert relative_error(stream.push(broken), offline(DATA, bads=["E5"], **remembered(DATA))) < 1e-9
    stream.set_bad("E5", False)
    stream.push(DATA[:, :40])
    stream.refit()
    assert "E5" not in stream.status()["fit_channels"]
    stream.push(DATA[:, 40:])
    stream.refit()
    assert relative_error(stream.push(DATA), offline(DATA, **remembered(DATA))) < 1e-9


def test_a_fixed_kernel_loses_only_the_patterns_of_its_bad_channels():
    result = esikit.fit(RECORDING, HEAD, "eloreta")
    stream, broken = result.stream(output="vectors"), DATA + 1e-4
    broken[[4, 20]] = [[np.nan], [1.0]]
    stream.set_bad("E5")
    stream.set_bad("E21")
    kernel = result.kernel.reshape(600, 32)
    patterns = np.linalg.qr(kernel[:, [4, 20]])[0]
    expected = kernel @ DATA - patterns @ (patterns.T @ kernel @ DATA)
    assert relative_error(stream.push(broken).reshape(600, -1), expected) < 1e-4


def test_a_noise_recording_goes_through_the_filter():
    noise, sections = DATA[:, :200], scipy.signal.butter(4, 100, "highpass", fs=1000, output="sos")
    filtered, _ = scipy.signal.sosfilt(
        sections, noise, zi=scipy.signal.sosfilt_zi(sections)[:, None] * noise[:, :1]
    )
    layout = LAYOUT | {"noise_cov": None}
    expected = esikit.fit(layout, HEAD, "dspm", noise=filtered).stream(band=(100, None)).push(DATA)
    for named in [{}, {"memory": 1, "refit": "manual"}]:
        stream = esikit.Stream(layout, HEAD, "dspm", noise=noise, band=(100, None), **named)
        first = stream.push(DATA[:, :700])
        stream.refit()
        assert relative_error(np.hstack([first, stream.push(DATA[:, 700:])]), expected) < 1e-9


def test_a_refit_may_keep_other_sources():
    moved, named = (
        support.toy_recording(HEAD, sources=(40, 90))["data"],
        {"n_sources": 2, "memory": 0.1, "refit": "manual"},
    )
    narrow, wide = (esikit.Stream(RECORDING, HEAD, "mai", pick=pick, **named) for pick in (None, "all"))
    assert sorted(narrow.sources) == [17, 120]
    narrow.push(moved)
    with pytest.raises(esikit.InputError, match="Set pick"):
        narrow.refit()
    assert np.flatnonzero(wide.push(moved).any(axis=1)).tolist() == [17, 120]
    wide.refit()
    assert np.flatnonzero(wide.push(moved).any(axis=1)).tolist() == [40, 90]


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_the_background_refits_a_fixed_stream_without_a_bad_channel():
    stream = esikit.Stream(LAYOUT, HEAD, "sloreta")
    stream.set_bad("E9")
    until(lambda: stream.status()["refits"] == 1)
    assert relative_error(stream.push(DATA), offline(DATA, "sloreta", bads=["E9"])) < 1e-12
    assert stream.status()["kernel"] == 1


def test_a_failed_refit_keeps_the_kernel_and_says_so():
    flat, manual, automatic = np.zeros((32, 500)), adaptive(), adaptive(refit=0.5)
    with pytest.raises(esikit.InputError, match="too few samples"):
        manual.refit()
    manual.push(flat)
    with pytest.warns(esikit.EsikitWarning), pytest.raises(esikit.Error, match="kernel stays"):
        manual.refit()
    assert np.array_equal(manual.push(DATA), adaptive().push(DATA))
    with pytest.warns(esikit.EsikitWarning, match="refit failed") as heard:
        automatic.push(flat)
        until(lambda: automatic.push(flat[:, :0]) is None or len(heard))
    assert automatic.status()["refit_error"] in str(heard[0].message)
    assert np.array_equal(automatic.push(DATA[:, :400]), adaptive().push(DATA[:, :400]))


@pytest.mark.parametrize(
    "named, words",
    [
        ({"band": (1, 600)}, "between 0 and 500"),
        ({"memory": 0.01}, "too few"),
        ({"memory": 1e12, "forgetting": "window"}, "memory"),
        ({"pick": [200]}, "no source 200"),
        ({"pick": [1], "output": "regions"}, "Leave one"),
        ({"output": "powr"}, "Did you mean 'power'"),
        ({"bads": ["Cz"]}, "Cz"),
        ({"memory": None, "refit": 0.5}, "Give memory"),
    ],
)
def test_settings_that_cannot_work_are_refused(named, words):
    with pytest.raises(esikit.InputError, match=words):
        adaptive(**named)


@pytest.mark.parametrize("forgetting", ["exponential", "window"])
@pytest.mark.parametrize("junk", [np.nan, 1e-4])
def test_a_channel_of_cleaned_data_may_go_bad(forgetting, junk):
    artefact = np.random.default_rng(0).standard_normal((32, 1))
    artefact -= artefact.mean()
    cleaning = np.eye(32) - artefact @ np.linalg.pinv(artefact)
    data = cleaning @ (DATA - DATA.mean(0))
    with pytest.warns(esikit.EsikitWarning, match="does not apply"):
        stream = esikit.Stream(
            LAYOUT | {"data": data, "cleaning": cleaning},
            HEAD,
            "lcmv",
            memory=1,
            refit="manual",
            forgetting=forgetting,
            output="power",
        )
    stream.set_bad("E4")
    data[3] = junk * np.sin(np.arange(data.shape[1]))
    stream.push(data)
    with warnings.catch_warnings(action="error"):
        stream.refit()
    assert stream.status()["fit"]["rank"] == 30
    assert stream.push(data).argmax() in (17, 120)


def test_a_given_rank_allows_for_channels_that_go_bad():
    stream = adaptive(rank=31)
    stream.set_bad("E4")
    stream.push(DATA)
    stream.refit()
    assert stream.status()["fit"]["rank"] == 30


def test_a_stream_that_starts_from_an_average_keeps_its_scale():
    stream = esikit.Stream(LAYOUT | {"data": DATA, "nave": 64}, HEAD, "dspm", memory=1, refit="manual")
    before = stream.push(DATA)
    stream.refit()
    assert relative_error(stream.push(DATA), before) < 1e-9
