"""EDF, BDF, BrainVision and electrode files against MNE-Python, and the way from a raw recording to a map."""

import json

import generated
import mne
import numpy as np
import pytest
import scipy.signal
from recorder_files import write_brainvision, write_edf
from support import read, relative_error, run, toy_head, write

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
mne.set_log_level("ERROR")
NAMES = ["Fp1", "Cz", "O2"]
STEPS = np.random.default_rng(0).integers(-20000, 20000, (3, 3000))


@pytest.fixture
def convert(tmp_path):
    def convert(path, *flags):
        done = run("convert", path, "-o", tmp_path / "converted.h5", *flags)
        return {**read(tmp_path / "converted.h5"), "stderr": done.stderr}

    return convert


def events_of(ours):
    samples = np.round(ours.get("events/times", np.zeros(0)) * ours["sfreq"])
    return sorted(zip(samples, ours.get("events/names", []), strict=True))


def assert_like_mne(ours, raw):
    assert (ours["channels"], ours["sfreq"]) == (raw.ch_names, raw.info["sfreq"])
    for mine, theirs in zip(ours["data"], raw.get_data(), strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=0, atol=1e-7 * np.abs(theirs).max())
    events = [(round(note["onset"] * ours["sfreq"]), note["description"]) for note in raw.annotations]
    if "stim" in raw:
        events += [
            (sample, str(code)) for sample, _, code in mne.find_events(raw, mask=0xFFFF, shortest_event=1)
        ]
    assert events_of(ours) == sorted(events)


@pytest.mark.parametrize(
    "name",
    [
        "edf/test.edf",
        "edf/test.bdf",
        "edf/test_edf_overlapping_annotations.edf",
        "brainvision/test.vhdr",
        "brainvision/test_old_layout_latin1_software_filter.vhdr",
    ],
)
def test_real_recordings_read_as_in_mne(data, convert, name):
    path = data / "formats" / name
    assert_like_mne(convert(path), mne.io.read_raw(path, preload=True))


@pytest.mark.parametrize("bdf", [False, True])
def test_edf_units_annotations_and_status(tmp_path, convert, bdf):
    status = np.zeros(3000, int)
    status[[700, 701, 1500, 2999]] = [5, 5, 300, 1]
    signals = [
        *zip(NAMES, ["uV", "mV", "µV"], STEPS, [0.1, 0.001, -0.5], strict=True),
        ("Status", "", status, None),
    ]
    notes = [
        f"+{record * 0.5}\x14\x14\0+{record * 0.5 + 0.25}\x150.1\x14Tür\x14b\x14\0".encode()
        for record in range(6)
    ]
    path = write_edf(tmp_path / f"a.{'bdf' if bdf else 'edf'}", signals, 6, 0.5, notes, bdf, "EDF+C")
    assert_like_mne(convert(path), mne.io.read_raw(path, preload=True))


def test_edf_mixed_rates_keep_the_eeg_and_interpolate_the_rest(tmp_path, convert):
    def wave(rate):
        return np.round(20000 * np.sin(2 * np.pi * 7 * np.arange(6 * rate) / rate))

    signals = [(name, "uV", steps, 0.1) for name, steps in zip(NAMES, STEPS, strict=True)]
    signals += [("Pz", "uV", wave(125), 0.1), ("Fz", "uV", wave(1200), 0.1), ("SpO2", "%", np.arange(6), 1)]
    ours = convert(write_edf(tmp_path / "a.edf", signals, 6))
    assert ours["sfreq"] == 500 and "Pz (125 Hz)" in ours["stderr"] and ours["not_eeg/channels"] == ["SpO2"]
    assert relative_error(ours["data"][:3], STEPS * 1e-7) < 1e-12
    assert np.abs(ours["data"][3:5] * 1e7 - wave(500))[:, 100:-100].max() < 2
    np.testing.assert_allclose(ours["data"][5], np.arange(3000) // 500)


def test_edf_gaps_move_the_events(tmp_path, convert):
    notes = [f"+{start}\x14\x14\0+{start + 0.5}\x14x\x14\0".encode() for start in (0.25, 1.25, 10.25)]
    ours = convert(
        write_edf(tmp_path / "a.edf", [("Cz", "uV", STEPS[0], 0.1)], 3, 1.0, notes, reserved="EDF+D")
    )
    assert events_of(ours) == [(500, "x"), (1500, "x"), (2000, "boundary"), (2500, "x")]


def test_edf_without_a_unit_or_a_count_and_cut(tmp_path, convert):
    signals = [("Cz", "", STEPS[0], 0.1)]
    path = write_edf(tmp_path / "a.edf", signals, 3, declared=-1)
    assert "--unit" in convert(path)["stderr"]
    assert relative_error(convert(path, "--unit", "mV")["data"][0], STEPS[0] * 1e-4) < 1e-12
    assert "3 of its 4 records" in run("info", write_edf(path, signals, 3, declared=4)).stdout


@pytest.mark.parametrize("vectorised", [False, True])
@pytest.mark.parametrize("stored", ["INT_16", "INT_32", "IEEE_FLOAT_32", "ASCII.", "ASCII,"])
def test_brainvision_layouts(tmp_path, convert, stored, vectorised):
    tail = "[Coordinates]\nCh1=90,-90,-72\nCh2=90,0,0\nCh3=90,90,-72\n"
    path = write_brainvision(
        tmp_path / "a.vhdr", STEPS, NAMES, stored, vectorised, [("Stimulus", "S  1", 99)], tail=tail
    )
    ours = convert(path)
    assert relative_error(ours["data"], STEPS * 0.5e-6) < 1e-12 and events_of(ours) == [(99, "Stimulus/S  1")]
    if not stored.startswith("ASCII"):
        raw = mne.io.read_raw(path, preload=True)
        assert_like_mne(ours, raw)
        assert relative_error(ours["electrodes"], [channel["loc"][:3] for channel in raw.info["chs"]]) < 1e-6


def test_brainvision_segments_are_epochs(tmp_path, convert):
    markers = [("Time 0", "", 100 + 500 * epoch) for epoch in range(6)]
    common = "SegmentationType=MARKERBASED\nSegmentDataPoints=500\n"
    ours = convert(write_brainvision(tmp_path / "a.vhdr", STEPS, NAMES, markers=markers, common=common))
    assert ours["tmin"] == -0.2
    assert relative_error(ours["data"], STEPS.reshape(3, 6, 500).swapaxes(0, 1) * 0.5e-6) < 1e-12


def test_sidecars_lie_beside_the_header_and_are_never_replaced(tmp_path):
    path = write_brainvision(tmp_path / "a.vhdr", STEPS, NAMES)
    for sidecar in ("a.eeg", "a.vmrk"):
        assert "replace the input" in run("convert", path, "-o", tmp_path / sidecar, status=2).stderr
    (tmp_path / "inner").mkdir()
    moved = tmp_path / "inner" / "a.vhdr"
    moved.write_bytes(path.read_bytes().replace(b"=a.eeg", b"=../a.eeg"))
    assert "not beside it" in run("info", moved, status=2).stderr


def test_an_ahdr_has_a_channel_of_padding(tmp_path, convert):
    path = write_brainvision(tmp_path / "a.ahdr", np.vstack([STEPS, STEPS[0] + 1]), NAMES)
    path.with_suffix(".vmrk").rename(path.with_suffix(".amrk"))
    path.write_bytes(path.read_bytes().replace(b".vmrk", b".amrk"))
    ours, raw = convert(path), mne.io.read_raw_brainvision(path)
    assert ours["channels"] == raw.ch_names + ours["not_eeg/channels"]
    assert relative_error(ours["data"][:3], raw.get_data()) < 1e-7


@pytest.mark.parametrize("header", ["", "Site Theta Phi Radius\n"])
def test_angles_are_not_taken_for_coordinates(tmp_path, header):
    lines = "E1 -92 -72 85\nE2 92 72 85\nE3 -46 0 85\nE4 0 0 85\nE5 92 -72 85\n"
    (tmp_path / "a.elp").write_text(header + lines)
    assert "spherical angles" in run("info", tmp_path / "a.elp", status=2).stderr


def test_an_elc_may_hold_a_flat_layout_and_a_reference(tmp_path, convert):
    lines = ["Positions", *POINTS.values(), "Positions2D", *["0.1\t0.2"] * 4, "Labels", *POINTS]
    (tmp_path / "a.elc").write_text("\n".join([*lines, "ReferenceChannel Cz"]), encoding="utf-8")
    ours = convert(tmp_path / "a.elc")
    assert ours["channels"] == list(POINTS) and ours["electrodes"][1].tolist() == [0.09, 0, 0]


def test_an_electrode_at_the_origin_has_no_position(tmp_path, convert):
    (tmp_path / "a.sfp").write_text(NAMED + "Oz\t0\t0\t0\n")
    assert np.isnan(convert(tmp_path / "a.sfp")["electrodes"]).any(axis=1).tolist() == [False] * 4 + [True]


RESAVINGS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
    "blank lines": lambda text: text.replace("\n", "\r\n\r\n").encode(),
    "upper case": lambda text: text.upper().encode(),
    "decimal commas": lambda text: text.replace("0.", "0,").encode(),
    "semicolons": lambda text: text.replace("\t", ";").replace("0.", "0,").encode(),
    "commas": lambda text: text.replace("\t", ",").encode(),
    "spaces": lambda text: text.replace("\t", "  ").replace("0.", "0,").encode(),
}
POINTS = {"Fpz": "0.0\t0.09\t0.0", "T8": "0.09\t0.0\t0.0", "Mitté": "0.0\t0.0\t0.09", "T7": "-0.09\t0.0\t0.0"}
NAMED = "".join(f"{name}\t{point}\n" for name, point in POINTS.items())
TABLES = {
    "a.sfp": NAMED,
    "a.tsv": "name\tx\ty\tz\n" + NAMED,
    "a.elc": "UnitPosition m\nNumberPositions= 4\nPositions\n"
    + "\n".join([*POINTS.values(), "Labels", *POINTS]),
    "a.xyz": "".join(f"{row}\t{point}\t{name}\n" for row, (name, point) in enumerate(POINTS.items(), 1)),
    "b.tsv": "name\t\tx\ty\tz\n" + "".join(f"{name}\t\t{point}\n" for name, point in POINTS.items()),
    "a.locs": "1\t0\t0.5\tFpz\n2\t90\t0.5\tT8\n3\t0\t0.0\tMitté\n4\t-90\t0.5\tT7\n",
    "a.ced": "Number\tlabels\ttheta\tradius\tX\tY\tZ\n1\tFpz\t0\t0.5\t1\t0\t0\n2\tT8\t90\t0.5\t0\t-1\t0\n"
    "3\tMitté\t0\t0\t0\t0\t1\n4\tT7\t-90\t0.5\t0\t1\t0\n",
}


@pytest.mark.parametrize("resave", RESAVINGS.values(), ids=RESAVINGS)
def test_text_reads_the_same_however_it_was_saved(tmp_path, convert, resave):
    for name, text in TABLES.items():
        (tmp_path / name).write_bytes(resave(text))
        ours, radius = convert(tmp_path / name), 0.095 if name in ("a.locs", "a.ced") else 0.09
        assert [name.lower() for name in ours["channels"]] == [name.lower() for name in POINTS], name
        assert (
            relative_error(ours["electrodes"] / radius, [[0, 1, 0], [1, 0, 0], [0, 0, 1], [-1, 0, 0]]) < 1e-12
        ), name
    path = write_brainvision(tmp_path / "a.vhdr", STEPS, NAMES, markers=[("Stimulus", "Tür", 99)])
    for file in (path, path.with_suffix(".vmrk")):
        file.write_bytes(resave(file.read_text("utf-8").replace("µV", "uV")))
    ours = convert(path)
    assert (
        relative_error(ours["data"], STEPS * 0.5e-6) < 1e-12
        and ours["events/names"][0].lower() == "stimulus/tür"
    )


@pytest.mark.parametrize(
    "name",
    [
        "electrodes/standard_1020.elc",
        "electrodes/GSN-HydroCel-257.sfp",
        "electrodes/sub-01_electrodes.tsv",
        "eeglab/eeglab_chan32.locs",
    ],
)
def test_real_electrodes_read_as_in_mne(data, convert, name):
    path = data / "formats" / name
    ours = convert(path)
    theirs = mne.channels.read_custom_montage(
        path, head_size=0.095 if "locs" in name else None
    ).get_positions()["ch_pos"]
    assert ours["channels"] == list(theirs) and ours["frame"] == "ras"
    # MNE leaves the centimetres of an .sfp file as they are, and reads them in f32.
    assert (
        relative_error(ours["electrodes"], np.array(list(theirs.values())) * (0.01 if "sfp" in name else 1))
        < 1e-7
    )


@pytest.mark.parametrize(
    "name",
    [
        "electrodes/Standard-10-20-Cap81.ced",
        "edf/test.bdf",
        "eeglab/eeglab_data_epochs_ica.set",
        "../sample/head.h5",
    ],
)
def test_a_sphere_fits_any_file(data, tmp_path, name):
    run(
        "head",
        "sphere",
        "--electrodes",
        data / "formats" / name,
        "--spacing",
        0.03,
        "-o",
        tmp_path / "head.h5",
    )
    head = read(tmp_path / "head.h5")
    if head.get("frame") == "als":
        head["electrodes"] = head["electrodes"][:, [1, 0, 2]] * [-1, 1, 1]
    places = {name.lower(): place for name, place in zip(head["channels"], head["electrodes"], strict=True)}
    assert 0.12 < np.ptp(head["electrodes"][:, 0]) < 0.21
    if "c3" in places:
        assert places["c3"][0] < -0.04 < 0.04 < places["c4"][0] and places["fz"][1] > 0.03


def test_every_real_file_is_described_or_refused_with_a_remedy(data):
    remedies = {".fif": "Python", ".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
    for path in [*(data / "formats").glob("*/*"), *(data / "sample").rglob("*.*")]:
        if path.suffix in remedies:
            assert remedies[path.suffix] in run("info", path, status=2).stderr
        elif path.suffix != ".json" and not any(word in path.name for word in ("stc", "sourceavg", "tess")):
            assert json.loads(run("info", path, "--json").stdout).keys() & {"head", "recording"}, path


@pytest.fixture(params=["generated", "real"])
def edf_and_cap(request, tmp_path):
    if request.param == "generated":
        return generated.write_recorder_files(tmp_path)
    formats = request.getfixturevalue("data") / "formats"
    return formats / "edf/test_edf_overlapping_annotations.edf", formats / "electrodes/standard_1020.elc"


def test_an_edf_on_a_fitted_sphere_agrees_with_mne(edf_and_cap, tmp_path, solve):
    path, cap = edf_and_cap
    head = tmp_path / "sphere.h5"
    run(
        "head",
        "sphere",
        "--electrodes",
        cap,
        "--spacing",
        0.03,
        "-o",
        head,
    )
    parts, raw = read(head), mne.io.read_raw(path, preload=True).filter(1, 30)
    rows = [
        [name.lower() for name in parts["channels"]].index(name.strip(".").lower()) for name in raw.ch_names
    ]
    raw.set_montage(
        mne.channels.make_dig_montage(
            dict(zip(raw.ch_names, parts["electrodes"][rows], strict=True)), coord_frame="head"
        )
    )
    raw.set_eeg_reference(projection=True)
    evoked = mne.Epochs(
        raw, *mne.events_from_annotations(raw, {"T1": 1}), -0.5, 1, baseline=(-0.5, 0)
    ).average()
    space = mne.setup_volume_source_space(
        pos={"rr": parts["positions"], "nn": np.tile([0.0, 0, 1], (len(parts["positions"]), 1))}
    )
    forward = mne.make_forward_solution(
        raw.info, None, space, mne.make_sphere_model(tuple(parts["positions"].mean(0)), 0.2)
    )
    forward["sol"]["data"] = forward["_orig_sol"] = parts["leadfield"][rows].reshape(len(rows), -1)
    # The kernels are compared under one given noise, since the tools pool a baseline differently.
    noise = np.cov(raw.get_data())
    ours = solve(
        path,
        head,
        "dspm",
        "--band",
        "1:30",
        "--event",
        "T1",
        "--epoch",
        "-0.5:1",
        "--baseline",
        "-0.5:0",
        "--average",
        "--noise",
        write(tmp_path / "noise.h5", channels=raw.ch_names, noise_cov=noise),
        depth=0,
    )
    covariance = mne.Covariance(noise, raw.ch_names, [], raw.info["projs"], raw.n_times)
    inverse = mne.minimum_norm.make_inverse_operator(raw.info, forward, covariance, loose=1.0, depth=None)
    assert (
        relative_error(
            ours["timecourses"], mne.minimum_norm.apply_inverse(evoked, inverse, 1 / 9, "dSPM").data
        )
        < 1e-6
    )


@pytest.fixture(scope="module")
def continuous():
    head = toy_head(channels=8, sources=20)
    values = 1e-5 * (np.random.default_rng(1).standard_normal((8, 150_000)) + 3)
    times = np.arange(0.1, 600, 7.013)
    recording = {
        "data": values,
        "channels": head["channels"],
        "sfreq": 250.0,
        "events/times": times,
        "events/names": ["go"] * len(times),
    }
    return head, recording, mne.io.RawArray(values, mne.create_info(head["channels"], 250.0, "eeg"))


FIXED = ("--orientation", "fixed")


@pytest.mark.parametrize("band", [(1, 40), (0.1, None), (None, 30), (8, 13), (60, 120)])
def test_band_is_mnes_filter(continuous, solve, band):
    head, recording, raw = continuous
    ours = solve(recording, head, "mne", *FIXED, "--band", ":".join(str(end or "") for end in band))
    assert relative_error(ours["timecourses"], ours["kernel"] @ raw.copy().filter(*band).get_data()) < 1e-9
    taps = mne.filter.create_filter(None, 250.0, *band)
    inner = np.s_[:, len(taps) : -len(taps)]
    convolved = scipy.signal.oaconvolve(recording["data"], taps[None], "same", axes=1)
    assert relative_error(ours["timecourses"][inner], (ours["kernel"] @ convolved)[inner]) < 1e-9


def test_epochs_average_and_contrast_are_mnes(continuous, solve):
    head, recording, raw = continuous
    events = np.array([[round(time * 250), 0, 1] for time in recording["events/times"]])
    epochs = mne.Epochs(raw.copy().filter(8, 13), events, tmin=-0.5, tmax=0.801, baseline=(-0.5, 0))
    flags = (*FIXED, "--band", "8:13", "--event", "go", "--epoch", "-0.5:0.801", "--baseline", "-0.5:0")
    ours = solve(recording, head, "mne", *flags, "--window", "0.2:0.6", "--contrast", "-0.4:-0.1")
    courses = ours["kernel"] @ epochs.get_data()
    assert (
        relative_error(ours["timecourses"], courses) < 1e-9
        and relative_error(ours["times"], epochs.times) < 1e-12
    )
    before, after = (
        (courses[..., (epochs.times >= start - 1e-9) & (epochs.times <= end + 1e-9)] ** 2).mean((0, 2))
        for start, end in [(-0.4, -0.1), (0.2, 0.6)]
    )
    assert relative_error(ours["map"], after / before - 1) < 1e-8
    ours, evoked = solve(recording, head, "mne", *flags, "--average"), epochs.average()
    assert (
        relative_error(ours["timecourses"], ours["kernel"] @ evoked.data) < 1e-9
        and ours["nave"] == evoked.nave
    )


@pytest.mark.parametrize("written", ["{}..", "EEG {}-REF"])
def test_a_head_may_list_both_old_and_new_names(solve, written):
    head = {**toy_head(8, 20), "channels": ["T3", "T7", "T5", "P7", "T4", "Cz", "Fz", "Pz"]}
    names = [written.format(name) for name in ["T7", "T5", "T8", "Cz", "Fz", "Pz"]]
    recording = {"data": 1e-6 * np.random.default_rng(0).standard_normal((6, 99)), "sfreq": 100}
    ours = solve({**recording, "channels": names}, head, "mne")
    plain = solve({**recording, "channels": ["T7", "T5", "T4", "Cz", "Fz", "Pz"]}, head, "mne")
    assert ours["channels"] == names and relative_error(ours["map"], plain["map"]) < 1e-12
