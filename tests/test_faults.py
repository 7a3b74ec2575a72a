"""Files with the traits of public bug reports: marks, triggers, lengths, names and axes."""

import json
import warnings

import esikit
import mne
import numpy as np
import pytest
import scipy.io
import toolbox_structures as made
from recorder_files import write_brainvision, write_edf
from support import read, relative_error, run, toy_head, toy_recording, write

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
mne.set_log_level("ERROR")
HEAD = toy_head(channels=16, sources=40)
STEPS = np.random.default_rng(0).integers(-60, 60, (16, 3000))
SIGNALS = [(name, "uV", row, 0.1) for name, row in zip(HEAD["channels"], STEPS, strict=True)]
AVERAGED = ["--baseline", "-0.2:0", "--average"]
CUT = ["--epoch", "-0.2:0.5", *AVERAGED]


def info(path, *flags):
    return json.loads(run("info", path, "--json", *flags).stdout)["recording"]


def events(path, folder, *flags):
    run("convert", path, "-o", folder / "converted.h5", *flags)
    parts = read(folder / "converted.h5")
    return list(zip(parts.get("events/names", []), np.round(parts.get("events/times", []), 3), strict=True))


def record(result):
    return json.loads(result["record"])


def save(path, **variables):
    scipy.io.savemat(path, variables, appendmat=False)
    return path


@pytest.mark.parametrize(
    ("name", "flags", "count"),
    [
        ("eeglab_style.vhdr", AVERAGED, 10),
        ("eeglab_style.vhdr", ["--event", "S1", *CUT], 10),
        ("numeric.set", ["--event", "1", *CUT], 9),
        ("joined.vhdr", ["--event", "S1", *CUT], 9),
        ("flagged.set", AVERAGED, 9),
        ("nan.mat", AVERAGED, 9),
    ],
)
def test_the_reported_files_give_their_source(data, solve, name, flags, count):
    result = solve(data / "faults" / name, data / "faults/head.h5", "eloreta", "--window", "0.1:0.2", *flags)
    np.testing.assert_allclose(result["positions"][result["map"].argmax()], [-0.045, 0, 0.03], atol=1e-9)
    assert result["nave"] == count and "warning" not in result["stderr"]


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("marker_uV.edf", [], [("1", 0.5), ("2", 1.5), ("3", 2.5)]),
        ("scaled.edf", [], [("1", 0.5), ("2", 1.5), ("3", 2.5)]),
        ("nk.edf", [], [("spike", 2.5)]),
    ],
)
def test_the_reported_files_give_their_events(data, tmp_path, name, flags, expected):
    assert events(data / "faults" / name, tmp_path, *flags) == expected


@pytest.mark.parametrize("name", ["pol.edf", "daisy.edf", "cut.edf"])
def test_the_reported_files_use_every_channel(data, solve, name):
    assert len(solve(data / "faults" / name, data / "faults/head.h5", "mne")["channels"]) == 28


@pytest.mark.parametrize(
    ("kind", "name", "left_out"),
    [
        ("New Segment", "", 1),
        ("DC Correction", "", 1),
        ("Comment", "EDGE boundary", 1),
        ("Stimulus", "boundary", 1),
        ("Bad Interval", "UserDefined", 1),
        ("Comment", "BAD_blink", 1),
        ("Stimulus", "bad", 0),
        ("Response", "R  1", 0),
    ],
)
def test_brainvision_marks(tmp_path, solve, kind, name, left_out):
    markers = [("Stimulus", "S  1", sample) for sample in range(200, 2800, 500)] + [(kind, name, 750)]
    path = write_brainvision(tmp_path / "a.vhdr", STEPS, HEAD["channels"], markers=markers)
    assert solve(path, HEAD, "mne", "--event", "S1", *CUT)["nave"] == 6 - left_out


def test_a_bad_interval_marks_its_segment_or_its_channel(tmp_path):
    markers = [("Time 0", "", 100 + 500 * epoch) for epoch in range(6)] + [("Bad Interval", "", 1200)]
    path = write_brainvision(tmp_path / "a.vhdr", STEPS, HEAD["channels"], markers=markers)
    with path.with_suffix(".vmrk").open("a") as file:
        file.write("Mk8=Bad Interval,,1,3000,4\n")
    facts = info(path)
    assert (facts["epoch_count"], facts["tmin"], facts["bad_epochs"], facts["bads"]) == (6, -0.2, 1, ["E4"])


@pytest.mark.parametrize("field", ["rejmanual", "rejthresh", "rejjp", "icarejkurt", "rejglobal"])
def test_eeglab_marks_of_epochs(tmp_path, solve, field):
    epochs = STEPS.reshape(16, 6, 500).transpose(0, 2, 1) / 10
    dataset = made.eeglab({"data": STEPS, "channels": HEAD["channels"], "sfreq": 500.0, "tmin": -0.2})
    dataset |= {"data": epochs, "pnts": 500.0, "trials": 6.0, "reject": {field: np.eye(6)[2]}}
    path = save(tmp_path / "a.set", EEG=dataset)
    assert [left["epoch"] for left in record(solve(path, HEAD, "mne"))["left_out_spans"]] == [3]
    assert solve(path, HEAD, "mne", "--keep-marked", "--average")["nave"] == 6


def test_marked_stretches_leave_the_covariance_as_they_leave_mnes():
    raw = mne.io.RawArray(1e-7 * STEPS, mne.create_info(HEAD["channels"], 500.0, "eeg"))
    raw.set_annotations(mne.Annotations([1, 4], [0.5, 1], ["BAD_blink", "bad muscle"]))
    kept = raw.get_data(reject_by_annotation="omit")
    for method in ("lcmv", "eloreta"):
        ours = esikit.solve(raw, HEAD, method, noise=raw)
        theirs = esikit.solve(kept, HEAD, method, noise=kept, sfreq=500)
        assert relative_error(ours.map, theirs.map) < 1e-9
    assert ours.timecourses.shape[-1] == 3000


def test_triggers_with_idle_lines_pauses_and_a_lost_ground(tmp_path):
    status = np.full(3000, 0xFF00 | 1 << 20)
    status[[500, 1500]] |= [202, 3]
    status[1000:1200] |= 1 << 16
    status[2000:2250] &= ~(1 << 20)
    path = write_edf(tmp_path / "a.bdf", [*SIGNALS, ("Status", "", status, None)], 6, bdf=True)
    assert "--trigger-mask 255" in " ".join(info(path)["notes"])
    expected = [("202", 1), ("boundary", 2), ("3", 3), ("BAD CMS out of range", 4)]
    assert events(path, tmp_path, "--trigger-mask", "0xff") == expected


def test_a_raw_with_a_trigger_channel_has_events():
    trigger = np.zeros(3000)
    trigger[[500, 1000, 2000]] = [257, 2, 1]
    info = mne.create_info([*HEAD["channels"], "STI 014"], 500.0, ["eeg"] * 16 + ["stim"])
    raw = mne.io.RawArray(np.vstack([1e-7 * STEPS, trigger]), info)
    for mask, count in [(None, 1), (255, 2)]:
        assert (
            esikit.solve(raw, HEAD, "mne", event=1, epoch=(0, 0.2), trigger_mask=mask).record["epoch_count"]
            == count
        )


def test_lists_that_run_on_and_texts_that_look_like_onsets(tmp_path):
    notes = [
        b"+0\x14\x14+0.5\x14a\x14+0.75\x14b\x14",
        b"+1\x14\x14\0+1.5\x14+2\x14c\x14",
        b"+2\x14\x14+3\x14",
    ]
    path = write_edf(tmp_path / "a.edf", SIGNALS, 3, annotations=notes, reserved="EDF+C")
    assert events(path, tmp_path) == [("a", 0.5), ("b", 0.75), ("+2", 1.5), ("c", 1.5), ("+3", 2)]


@pytest.mark.parametrize("declared", [6, -1])
def test_an_edf_that_was_not_stopped_gives_its_whole_records(tmp_path, declared):
    path = write_edf(tmp_path / "a.edf", SIGNALS, 6, declared=declared)
    path.write_bytes(path.read_bytes()[:-100])
    facts = info(path)
    assert facts["sample_count"] == 2500 and len(facts["warnings"]) == 1


@pytest.mark.parametrize("common", ["", "DataPoints=3000"])
def test_a_brainvision_file_that_was_not_stopped_gives_its_whole_samples(tmp_path, common):
    path = write_brainvision(tmp_path / "a.vhdr", STEPS, HEAD["channels"], common=common)
    path.with_suffix(".eeg").write_bytes(path.with_suffix(".eeg").read_bytes()[:-10])
    facts = info(path)
    assert facts["sample_count"] == 2999 and len(facts["warnings"]) == 1


def test_an_empty_signal_is_left_out(tmp_path):
    path = write_edf(tmp_path / "a.edf", [SIGNALS[0], ("Off", "uV", np.zeros(0), 0.1), SIGNALS[1]], 6)
    run("convert", path, "-o", tmp_path / "a.h5")
    assert relative_error(read(tmp_path / "a.h5")["data"], 1e-7 * STEPS[:2]) < 1e-12


def test_bytes_that_were_added_or_lost_are_refused(tmp_path):
    notes = [f"+{second}\x14\x14".encode() for second in range(6)]
    edf = write_edf(tmp_path / "a.edf", SIGNALS, 6, annotations=notes, reserved="EDF+C")
    header = write_brainvision(tmp_path / "a.vhdr", STEPS, HEAD["channels"], common="DataPoints=3000")
    whole = edf.read_bytes()
    for file, given in [(edf, edf), (header.with_suffix(".eeg"), header)]:
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
        assert "binary mode" in run("info", given, status=2).stderr
    edf.write_bytes(whole[:30_000] + whole[30_003:])
    assert "out of step" in run("info", edf, status=2).stderr


def test_names_that_were_made_up_match_no_heads(tmp_path, solve):
    dataset = made.eeglab(toy_recording(HEAD, sources=[3]))
    path = save(
        tmp_path / "a.set", EEG={name: value for name, value in dataset.items() if name != "chanlocs"}
    )
    for pattern in ("EEG {:03}", "E{}"):
        named = HEAD | {"channels": [pattern.format(number) for number in range(1, 17)]}
        assert "no names of their own" in solve(path, named, "mne", status=2)
    alike = HEAD | {"channels": [f"EEG {number:03}" for number in range(16)]}
    assert len(solve(path, alike, "mne")["channels"]) == 16
    path = write_brainvision(tmp_path / "a.vhdr", STEPS, [""] * 16)
    assert "too few" in solve(path, HEAD | {"channels": list(map(str, range(1, 17)))}, "mne", status=2)


CAP = mne.channels.make_standard_montage("biosemi16").get_positions()["ch_pos"]


@pytest.mark.parametrize(
    ("axes", "frame"), [([[1, 0], [0, 1]], "ras"), ([[0, 1], [-1, 0]], "als"), ([[0, 1], [1, 0]], None)]
)
@pytest.mark.parametrize("reader", ["eeglab", "fieldtrip", "brainstorm", "hdf5"])
def test_axes_that_the_names_contradict(tmp_path, reader, axes, frame):
    """Each file states x forward and y left."""
    places = np.array(list(CAP.values()))
    places[:, :2] = places[:, :2] @ np.array(axes).T
    recording = {"data": 1e-7 * STEPS, "channels": list(CAP), "sfreq": 500.0, "tmin": 0.0}
    pairs = list(zip(CAP, places, strict=True))
    path = tmp_path / "a.mat"
    if reader == "eeglab":
        chanlocs = made.struct_array(
            [{"labels": name} | dict(zip("XYZ", place, strict=True)) for name, place in pairs]
        )
        save(path, EEG=made.eeglab(recording) | {"chanlocs": chanlocs})
    elif reader == "fieldtrip":
        elec = {"label": made.cell(list(CAP)), "elecpos": places, "unit": "m", "coordsys": "ctf"}
        save(path, data=made.fieldtrip_timelock(recording) | {"elec": elec})
    elif reader == "brainstorm":
        save(
            path,
            Channel=made.struct_array(
                [{"Name": name, "Type": "EEG", "Loc": place[:, None]} for name, place in pairs]
            ),
        )
    else:
        path = write(tmp_path / "a.h5", **recording, electrodes=places, frame="als")
    facts = info(path)
    assert facts["frame"] == frame and len(facts["warnings"]) == (frame != "als")


def test_a_coordinate_system_is_inherited(tmp_path):
    folder = tmp_path / "sub-3/ses-1/eeg"
    folder.mkdir(parents=True)
    table = folder / "sub-3_ses-1_run-1_electrodes.tsv"
    rows = [f"E{index}\t{x}\t{y}\t{z}\n" for index, (x, y, z) in enumerate(HEAD["electrodes"])]
    table.write_text("name\tx\ty\tz\n" + "".join(rows))
    for path, system, frame in [
        (folder / "sub-4_coordsystem.json", "CTF", None),
        (tmp_path / "sub-3/sub-3_coordsystem.json", "CTF", "als"),
        (folder / "sub-3_ses-1_coordsystem.json", "CapTrak", "ras"),
    ]:
        path.write_text(json.dumps({"EEGCoordinateSystem": system, "EEGCoordinateUnits": "m"}))
        assert info(table)["frame"] == frame


def test_a_laplacian_reaches_the_lead_field_once(tmp_path, solve):
    distances = np.linalg.norm(HEAD["electrodes"][:, None] - HEAD["electrodes"], axis=2)
    laplacian = np.eye(16) - (distances.argsort(1).argsort(1) % 16 < 5) * (1 - np.eye(16)) / 4
    recording = toy_recording(HEAD, sources=[7])
    elec = {"label": made.cell(HEAD["channels"]), "elecpos": HEAD["electrodes"], "unit": "m"}
    derived = made.fieldtrip_timelock(recording | {"data": laplacian @ recording["data"]})
    path = save(tmp_path / "a.mat", data=derived | {"elec": elec | {"tra": laplacian}})
    held = HEAD | {"leadfield": np.einsum("ij,jsk->isk", laplacian, HEAD["leadfield"])}
    assert "--tra apply" in solve(path, HEAD, "sloreta", status=2)
    results = [
        solve(path, HEAD, "sloreta", "--tra", "apply"),
        solve(path, held, "sloreta", "--tra", "ignore"),
    ]
    for head, own in [(HEAD, elec), (held, elec | {"tra": laplacian})]:
        file = save(tmp_path / "head.mat", lf=made.fieldtrip_leadfield(head, ()) | {"cfg": {"elec": own}})
        results.append(solve(path, file, "sloreta"))
    assert all(relative_error(result["map"], results[0]["map"]) < 1e-6 for result in results)
    assert results[0]["map"].argmax() == 7


def test_mnes_less_usual_objects(sample_data):
    folder = sample_data / "sample/mne"
    evoked = mne.read_evokeds(folder / "sample-eeg-ave.fif", "Right visual", baseline=(None, 0))
    forward = mne.read_forward_solution(folder / "sample-eeg-fwd.fif")
    vertices = forward["src"][0]["vertno"][:40]
    part = mne.forward.restrict_forward_to_label(forward, mne.Label(vertices, hemi="lh"))
    evoked.add_proj(mne.compute_proj_evoked(evoked, n_eeg=2, n_mag=0, n_grad=0))
    result = esikit.solve(evoked, part, "dspm", noise=mne.make_ad_hoc_cov(evoked.info), window=(0.05, 0.15))
    assert len(result.map) == 40
    assert not {"too-few-samples", "uncertain-rank"} & set(result.record["warning_codes"])


@pytest.mark.parametrize(("name", "is_warned"), [("Cz..", False), ("Fcz.", False), ("F4..", True)])
def test_a_flat_reference_is_no_bad_channel(data, name, is_warned):
    raw = mne.io.read_raw_edf(data / "motor/S001R01.edf", preload=True)

    def codes(recording):
        with warnings.catch_warnings(action="ignore"):
            return esikit.solve(recording, "template", "mne", save="map").record["warning_codes"]

    assert ("suspect-channels" in codes(raw.copy().set_eeg_reference([name]))) == is_warned
    assert "suspect-channels" in codes(raw.apply_function(lambda x: 0 * x, name))


def test_one_cause_gives_one_warning(solve):
    recording = toy_recording(HEAD, sources=[7]) | {"noise_cov": None}
    loud = recording["data"] * np.r_[1e4, np.ones(15)][:, None]
    for given, flags in [
        (recording, ["--baseline", "-0.01:0"]),
        (recording, ["--window", "0:0.01"]),
        (recording | {"data": loud}, []),
    ]:
        assert len(record(solve(given, HEAD, "lcmv", *flags))["warnings"]) == 1, flags
