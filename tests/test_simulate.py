"""Scenarios and their scores, against NumPy, SciPy and scikit-learn on the files that `simulate` writes."""

import csv
import io
import itertools
import json
import subprocess

import numpy as np
import pytest
from scipy import optimize, sparse, spatial, stats
from sklearn import metrics
from support import ROOT, read, relative_error, run, toy_head, write

SMALL = "trials = 3\nsamples = 200\nhead.electrodes = 32\nhead.sources = 300\n"
ONE = SMALL + "noise.snr = 10\n[[source]]\n"
BUILT_IN = sorted(path.stem for path in (ROOT / "host/simulate/scenarios").glob("*.toml"))


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "mine.toml").write_text(text)
        return tmp_path / "mine.toml"

    return file


@pytest.fixture
def simulate(file, tmp_path):
    def simulate(scenario, *flags):
        run(
            "simulate",
            scenario if scenario in BUILT_IN else file(scenario),
            "-o",
            tmp_path / "out.h5",
            *flags,
        )
        return read(tmp_path / "out.h5")

    return simulate


@pytest.fixture
def compare(file):
    return lambda scenario, *flags: json.loads(run("compare", file(scenario), "--json", *flags).stdout)


def sets(*pairs):
    return [part for pair in pairs for part in ("--set", pair)]


def decibels(signal, noise):
    return 20 * np.log10(np.linalg.norm(signal) / np.linalg.norm(noise))


def centred(array):
    return array - array.mean(0)


def test_the_data_are_the_truth_through_the_lead_field_plus_noise_at_its_ratios(simulate):
    made = simulate("gsc", "--condition", "3", *sets("sphere.surface=1500", "noise.snr=4", "samples=2000"))
    signal, background = made["truth/signal"], made["truth/background"]
    expected = np.einsum(
        "cdk,dkt->ct", centred(made["leadfield"][:, made["truth/sources"]]), made["truth/vectors"]
    )
    assert relative_error(signal, expected) < 1e-12
    noise = made["data"] - signal - background
    assert decibels(signal, background) == pytest.approx(-5) and decibels(signal, noise) == pytest.approx(4)
    assert noise.var() == pytest.approx(made["noise_cov"][0, 0] * 89 / 90, rel=0.02)
    mixing = np.array([[0.4, 0.1], [0.2, 0.7], [0.5, 0.9]])
    assert relative_error(made["truth/vectors"][2], mixing @ made["truth/timecourses"][:2]) < 1e-12
    assert all(
        "occipital" in made["region_names"][region] for region in made["regions"][made["truth/sources"]]
    )
    apart = np.linalg.norm(made["truth/positions"][1:] - made["truth/positions"][0], axis=1)
    assert (apart >= 0.008).all() and (apart <= 0.02).all()


@pytest.mark.parametrize("correlation", [-0.4, 0, 0.8, 1])
def test_a_common_correlation_is_exact(simulate, correlation):
    courses = simulate(f'correlation = {correlation}\n{ONE}count = 3\nwaveform = "pink"')["truth/timecourses"]
    np.testing.assert_allclose(np.corrcoef(courses)[np.triu_indices(3, 1)], correlation, atol=1e-12)
    np.testing.assert_allclose(courses.std(1), 1e-8)


def test_rhythms_filters_and_copulas(simulate):
    courses = simulate("mieb", *sets("head.sources=300"))["truth/timecourses"]
    power, frequencies = np.abs(np.fft.rfft(courses[1])) ** 2, np.fft.rfftfreq(5000, 1 / 250)
    assert power[(frequencies > 7.99) & (frequencies < 13.01)].sum() == pytest.approx(power.sum())
    assert np.corrcoef(np.convolve(courses[3], [0.5, 0.3, 0.2])[:5000], courses[4])[0, 1] == pytest.approx(1)
    assert stats.spearmanr(courses[5], courses[6])[0] == pytest.approx(6 / np.pi * np.arcsin(0.4), abs=0.01)
    for course, law in zip(
        courses[5:8] / 1e-8,
        [stats.uniform(-(3**0.5), 12**0.5), stats.expon(-1), stats.laplace(0, 0.5**0.5)],
        strict=True,
    ):
        assert stats.kstest(course, law.cdf).statistic < 1e-3


def test_the_autoregression_has_its_coefficients_and_the_background_its_colour(simulate):
    made = simulate(
        "sparse", *sets("samples=20000", "head={electrodes=8,sources=300}", "background.count=20")
    )
    x = made["truth/timecourses"]
    fitted = np.linalg.lstsq(np.vstack([x[:, 1:-1], x[:, :-2]]).T, x[:, 2:].T)[0].T
    np.testing.assert_allclose(
        fitted, [[0.5, 0.25, 0, -0.7, 0, 0], [0.2, 0.7, 0.25, 0, -0.5, 0], [0, 0, 0.8, 0, 0, 0]], atol=0.03
    )
    power = (np.abs(np.fft.rfft(made["truth/background"])) ** 2).sum(0)[1:-1]
    assert np.polyfit(np.log(np.arange(1, 10000)), np.log(power), 1)[0] == pytest.approx(-1, abs=0.03)
    brain = made["truth/signal"] + made["truth/background"]
    assert decibels(brain, made["data"] - brain) == pytest.approx(20 * np.log10(9), abs=1e-3)


def test_a_coherent_background_has_its_covariance(simulate):
    text = "samples = 40000\nhead = {electrodes = 16, sources = 40}\n"
    text += "background = {count = 39, amplitude = 1e-9, coherence = 0.05}"
    made = simulate(text + "\n[[source]]\nindex = 39")
    maps, at = (
        centred(np.einsum("csk,sk->cs", made["leadfield"], made["normals"]))[:, :39],
        made["positions"][:39],
    )
    expected = 1e-18 * maps @ np.exp(-spatial.distance_matrix(at, at) / 0.05) @ maps.T
    assert relative_error(np.cov(made["truth/background"]), expected) < 0.03


def test_a_patch_is_the_sources_within_its_radius_along_the_mesh(simulate):
    made = simulate(ONE + "radius = 0.03")
    edges = np.unique(np.sort(made["triangles"][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0).T
    graph = sparse.coo_array(
        (np.linalg.norm(np.subtract(*made["positions"][edges]), axis=1), edges), shape=(300, 300)
    )
    inside = np.flatnonzero(
        sparse.csgraph.dijkstra(graph, directed=False, indices=made["truth/sources"][0]) <= 0.03
    )
    assert len(inside) > 3 and list(inside) == list(made["truth/active"])
    column = centred(np.einsum("csk,sk->c", made["leadfield"][:, inside], made["normals"][inside]))
    assert relative_error(made["truth/signal"], np.outer(column, made["truth/timecourses"])) < 1e-12


def test_a_dipole_moves_and_is_silent_before_time_zero(simulate):
    made = simulate("tmin = -0.1\nsphere.spacing = 0.01\nhead.electrodes = 16\n[[source]]\ntravel = 0.03")
    track = made["truth/tracks"][0]
    assert np.linalg.norm(track[-1] - track[0]) == pytest.approx(0.03, abs=0.0025)
    gains = centred(made["leadfield"][:, spatial.KDTree(made["positions"]).query(track)[1]])
    assert relative_error(made["data"], np.einsum("ctk,kt->ct", gains, made["truth/vectors"][0])) < 1e-12
    assert not made["data"][:, :25].any() and made["data"][:, 25].any()


def test_the_truth_may_be_off_the_grid_and_in_another_head(simulate, tmp_path):
    head, other = toy_head(), toy_head()
    other["leadfield"] = 3 * np.einsum("csk,sk->cs", other["leadfield"], other["normals"])
    backwards = {**other, **{name: other[name][::-1] for name in ["leadfield", "channels", "electrodes"]}}
    heads = ["--head", write(tmp_path / "a.h5", **head), "--true-head", write(tmp_path / "b.h5", **backwards)]
    made = simulate("head = {electrodes = 20, sources = 50}\n[[source]]\noff_grid = true", *heads)
    assert (
        made["leadfield"].shape == (20, 50, 3)
        and spatial.KDTree(made["positions"]).query(made["truth/positions"])[0] > 1e-3
    )
    source = spatial.KDTree(head["positions"]).query(made["truth/positions"][0])[1]
    column = centred(other["leadfield"][[head["channels"].index(name) for name in made["channels"]], source])
    assert relative_error(made["data"], np.outer(column, made["truth/timecourses"])) < 1e-12
    # Evenly spread: no source is farther from those kept than they are from each other.
    assert (
        spatial.KDTree(made["positions"]).query(head["positions"])[0].max()
        <= spatial.distance.pdist(made["positions"]).min()
    )


def test_each_score_is_its_formula(compare, simulate, tmp_path):
    names = [
        "error",
        "error:1",
        "rms_error",
        "max_bias",
        "sum_squares",
        "pca_error",
        "correlation",
        "course_error",
        "output_snr",
        "roc_area",
        "matthews",
    ]
    text = f'scores = {names}\nsettings.orientation = "fixed"\n{ONE}count = 3\nradius = 0.02\napart = 0.06'
    (condition,) = compare(text, "-m", "sloreta", "--results", tmp_path)["conditions"]
    made, result = simulate(text), read(tmp_path / "0-sloreta.h5")
    at, truth, courses, spacing = (
        made["positions"],
        made["truth/positions"],
        result["timecourses"],
        condition["spacing_mm"],
    )
    assert spacing == pytest.approx(
        1e3 * np.linalg.norm(at[made["triangles"]] - at[made["triangles"][:, [1, 2, 0]]], axis=2).mean()
    )
    near = spatial.distance_matrix(at, at) <= 1.5e-3 * spacing

    def peaks(values):
        return [source for source in np.argsort(-values) if values[source] == values[near[source]].max()]

    def paired(found):
        order = np.array(found)[optimize.linear_sum_assignment(spatial.distance_matrix(truth, at[found]))[1]]
        return order, 1e3 * np.linalg.norm(at[order] - truth, axis=1)

    def correlations(sources):
        return np.abs(np.diag(np.corrcoef(made["truth/timecourses"], courses[sources]), 3))

    foci = []
    for pattern in np.linalg.svd(centred(courses.T), full_matrices=False)[2][:3]:
        foci.append(next(source for source in peaks(pattern**2) if not near[source, foci].any()))
    errors, (foci, pca_errors) = paired(peaks(result["map"])[:3])[1], paired(foci)
    active, r = np.isin(np.arange(300), made["truth/active"]), correlations(made["truth/sources"])
    expected = [
        errors.mean(),
        errors[1],
        np.sqrt(np.mean(errors**2)),
        errors.max() / spacing,
        np.sum((errors / spacing) ** 2),
    ]
    expected += [
        pca_errors.mean(),
        r.mean(),
        np.sqrt(2 - 2 * r).mean(),
        np.mean(-10 * np.log10(2 - 2 * correlations(foci))),
    ]
    expected += [metrics.roc_auc_score(active, result["map"])]
    expected += [
        max(metrics.matthews_corrcoef(active, result["map"] >= level) for level in result["map"][active])
    ]
    scores = condition["rows"][0]["scores"]
    assert {name: scores[name]["values"][0] for name in names} == pytest.approx(
        dict(zip(names, expected, strict=True))
    )
    values, summary = (
        scores["roc_area"]["values"],
        [scores["roc_area"][key] for key in ["mean", "sd", "q1", "median", "q3"]],
    )
    assert summary == pytest.approx(
        [np.mean(values), np.std(values, ddof=1), *np.percentile(values, [25, 50, 75])]
    )


def test_a_map_over_windows_is_the_mean_of_theirs(compare, simulate, solve, tmp_path):
    text = ONE + '[[estimator]]\nmethod = "lcmv"\nwindows = 2'
    compare(text, "--results", tmp_path), simulate(text)
    maps = [
        solve(tmp_path / "out.h5", tmp_path / "out.h5", "lcmv", "--window", span)["map"]
        for span in ["0:0.396", "0.4:0.796"]
    ]
    assert relative_error(read(tmp_path / "0-lcmv.h5")["map"], np.mean(maps, axis=0)) < 1e-9


def test_the_scores_of_a_sparse_map(compare, simulate, tmp_path):
    text = f'scores = ["kept", "cluster_spread", "cluster_distance"]\n{ONE}count = 2\napart = 0.1'
    flags = ["-m", "sparse-eloreta", "-p", "kappa=0.1", "--results", tmp_path]
    scores = compare(text, *flags, *sets("settings.orientation=fixed"))["conditions"][0]["rows"][0]["scores"]
    made, result = simulate(text), read(tmp_path / "0-sparse-eloreta.h5")
    active = 1e3 * made["positions"][result["map"] >= 0.1 * result["map"].max()]
    apart = spatial.distance_matrix(active, active)
    medoids = list(
        min(itertools.combinations(range(len(active)), 2), key=lambda two: apart[:, two].min(1).sum())
    )
    spread = np.mean([apart[apart[:, medoids].argmin(1) == k, medoids[k]].mean() for k in range(2)])
    errors = spatial.distance_matrix(1e3 * made["truth/positions"], active[medoids])
    assert {name: score["values"][0] for name, score in scores.items() if name != "time"} == pytest.approx(
        {
            "kept": np.isin(made["truth/sources"], result["sources"]).mean(),
            "cluster_spread": spread,
            "cluster_distance": errors[optimize.linear_sum_assignment(errors)].mean(),
        }
    )


def test_the_scores_of_a_track(compare, simulate, tmp_path):
    text = f'scores = ["track_error", "within_spread"]\nsphere.spacing = 0.02\n{ONE}travel = 0.04'
    flags = ["-m", "bpf", "-p", "block=50", "-p", "particles=50", "--results", tmp_path]
    scores = compare(text, *flags)["conditions"][0]["rows"][0]["scores"]
    made, result = simulate(text), read(tmp_path / "0-bpf.h5")
    errors = np.linalg.norm(
        np.repeat(result["extra/tracks"][:, 0], 50, axis=0) - made["truth/tracks"][0], axis=1
    )
    assert scores["track_error"]["values"][0] == pytest.approx(1e3 * errors.mean())
    error = np.linalg.norm(result["dipoles/positions"] - made["truth/positions"])
    assert scores["within_spread"]["values"][0] == (error <= result["extra/spread"][0] + 1e-9)


def test_the_pool_is_the_regions_highest_van_veen_index(compare, simulate, solve, tmp_path):
    text = f'search = {{region = "left-", pool = 9}}\n{ONE}count = 2'
    compare(text, "-m", "mai", "--results", tmp_path)
    made, options = simulate(text), read(tmp_path / "0-mai.h5")["options"]
    index = solve(tmp_path / "out.h5", tmp_path / "out.h5", "lcmv", index="nai")["map"]
    index[made["positions"][:, 0] >= 0] = 0
    assert options["candidates"] == sorted(np.argsort(-index)[:9]) and options["n_sources"] == 2


def test_a_real_head_is_thinned_with_its_mesh_and_takes_a_deep_background(simulate, data):
    text = "head = {electrodes = 90, sources = 2000}\nbackground = {deep = 1, snr = 0}\n[[source]]"
    thalami = data / "colin27/thalamus.h5"
    made, deep = (
        simulate(text, "--head", data / "colin27/head.h5", "--background-head", thalami),
        read(thalami),
    )
    assert made["leadfield"].shape == (90, 2000, 3) and len(np.unique(made["triangles"])) > 1950
    rows = [deep["channels"].index(name) for name in made["channels"]]
    maps = np.einsum("csk,sk->sc", deep["leadfield"][rows], deep["normals"])
    assert np.abs(np.corrcoef(made["truth/background"][:, 0], maps)[0, 1:]).max() == pytest.approx(1)


def timeless(comparison):
    rows = [row for condition in comparison["conditions"] for row in condition["rows"]]
    return [
        (row["label"], {name: score for name, score in row["scores"].items() if name != "time"})
        for row in rows
    ]


def test_only_the_seed_changes_the_scores(compare):
    text = "background = {count = 50, snr = 0}\n" + ONE + "count = 2"
    runs = [
        timeless(compare(text, "-m", "lcmv,dspm", *flags))
        for flags in [["--threads", 1], ["--threads", 3], ["--seed", 1]]
    ]
    assert runs[0] == runs[1] != runs[2]
    assert [label for label, _ in runs[0]] == ["lcmv", "dspm", "chance"]
    assert timeless(compare(text, "-m", "dspm")) == runs[0][1:]


def test_chance_is_a_random_guess_among_the_candidates(compare, simulate):
    text = 'search.region = "left-frontal"\nscores = ["error", "roc_area"]\n' + ONE + "index = 5"
    chance = compare(text, "-m", "mne", "--trials", 100, *sets("samples=8"))["conditions"][0]["rows"][-1][
        "scores"
    ]["error"]
    made = simulate(text)
    candidates = made["positions"][made["regions"] == made["region_names"].index("left-frontal")]
    distances = 1e3 * np.linalg.norm(candidates - made["positions"][5], axis=1)
    assert abs(chance["mean"] - distances.mean()) < 4 * distances.std() / 10
    assert all(np.isclose(value, distances).any() for value in chance["values"])


def test_conditions_sweeps_and_flags_combine(compare):
    text = (
        ONE
        + '[[condition]]\nname = "a"\n[[condition]]\nname = "b"\nnoise.snr = 0\n'
        + "[sweep]\noptions.reg = [0.1, 0.2]"
    )
    conditions = compare(text, "-m", "lcmv", "-m", "mne", "-p", "mne.lambda2=1/4", "--trials", 1)[
        "conditions"
    ]
    assert [condition["name"] for condition in conditions] == [
        "a, reg=0.1",
        "a, reg=0.2",
        "b, reg=0.1",
        "b, reg=0.2",
    ]
    assert [row["options"] for row in conditions[3]["rows"]] == [{"reg": "0.2"}, {"lambda2": "1/4"}, {}]
    (only,) = compare(text, "-m", "lcmv", "-p", "reg=0.3", "--condition", "B", *sets("noise.snr=3"))[
        "conditions"
    ]
    assert only["name"] == "b, but noise.snr=3" and only["rows"][0]["options"] == {"reg": "0.3"}


def test_failed_trials_are_shown_and_labels_stay_text(file, tmp_path):
    entries = '[[estimator]]\nmethod = "lcmv"\nlabel = "=1+1,\\"x\\"\\u001b"\nsettings.rank = 99\n'
    entries += '[[estimator]]\nmethod = "mne"'
    done = run("compare", file(ONE + entries), "-o", tmp_path / "out.json", "--csv", tmp_path / "out.csv")
    assert "failed in 3 of 3 trials" in done.stdout and "3/3" in done.stdout and "\x1b" not in done.stdout
    broken, sound, _ = json.loads((tmp_path / "out.json").read_text())["conditions"][0]["rows"]
    assert (broken["failed"], len(broken["failures"]), broken["scores"], sound["failed"]) == (3, 3, {}, 0)
    lines = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text())))
    assert lines[0]["estimator"].startswith('\'=1+1,"x"') and (lines[0]["failed"], lines[0]["mean"]) == (
        "3",
        "",
    )
    assert float(lines[4]["mean"]) == sound["scores"]["course_error"]["mean"]


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_built_in_scenario_runs_from_its_printed_text(compare, name):
    text = run("simulate", name, "--print").stdout
    small = (
        ["sphere={spacing=0.02}"]
        if name.startswith("bpf")
        else ["sphere.surface=1200", "head={electrodes=32,sources=600}"]
    )
    small += ["search.pool=8"] * name.startswith("gsc")
    for condition in compare(text, "--trials", 1, *sets(*small))["conditions"]:
        assert [row["failures"] for row in condition["rows"] if row["failed"] or not row["scores"]] == []
    assert (
        name in run("simulate", "--list").stdout.split()
        and f"`{name}`" in (ROOT / "docs/simulation.md").read_text()
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_scenario_reads_alike_however_it_was_saved(simulate, tmp_path, encoding):
    text = f'# caf\xe9\n\n{ONE}waveform = "pink"\n'
    (tmp_path / "saved.toml").write_bytes(text.upper().replace("\n", "\r\n").encode(encoding))
    run("simulate", tmp_path / "saved.toml", "-o", tmp_path / "saved.h5")
    assert (read(tmp_path / "saved.h5")["data"] == simulate(text)["data"]).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("trails = 3\n" + ONE, "Did you mean 'trials'"),
        ("sfreq = 0,5\n" + ONE, "decimal point"),
        ('sfreq = "250 Hz"\n' + ONE, "no quotes"),
        ("sfreq = nan\n" + ONE, "sfreq"),
        ("samples = 999999999999\n[[source]]", "samples"),
        ("samples = -1\n[[source]]", "samples"),
        ("correlation = -0.9\n" + ONE + "count = 3", "correlation"),
        ('scores = ["eror"]\n' + ONE, "Did you mean 'error'"),
        ('scores = ["error:7"]\n' + ONE, "about no source"),
        ("background.count = 5\n" + ONE, "background.snr"),
        ("background = {count = 5000, snr = 0}\n" + ONE, "background.count"),
        ('head.file = "nowhere.h5"\n' + ONE, "nowhere.h5"),
        ("options.regg = 1\n" + ONE, "Did you mean 'reg'"),
        ("options.reg = -1\n" + ONE, "out of range"),
        ('options.reg = "$cuont"\n' + ONE, "$count"),
        ("sweep = {seed = %s, trials = %s}\n" % (([1] * 99,) * 2) + ONE, "limit"),
        ("x = " + "[" * 9999, "line 1"),
        ("", "[[source]]"),
        ("[source]", "[[source]]"),
        (ONE + "position = [10, 20, 30]", "in metres"),
        (ONE + "position = [0, 0, 0, 0.05]", "three"),
        (ONE + "amplitude = 10", "10e-9"),
        (ONE + "index = 300", "count from 0"),
        (ONE + "count = 9999999999", "count"),
        (ONE + "count = 2\napart = 0.4", "no place"),
        (ONE + 'region = "ocipital"', "occipital"),
        (ONE + 'waveform = "sin"', "Did you mean 'sine'"),
        (ONE + 'waveform = "sine"', "frequency"),
        (ONE + 'waveform = {kind = "sine", frequency = 200}', "half of sfreq"),
        (ONE + 'waveform = {kind = "ar", lags = [1.1]}', "without bound"),
        (ONE + 'waveform = {kind = "filtered", of = 0, taps = [1]}', "earlier source"),
        (ONE + "[[condition]]\nsource.4.index = 1", "source.4.index"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_scenario_is_refused_with_its_file_and_the_remedy(file, text, words):
    message = run("compare", file(text), "-m", "lcmv", status=2).stderr
    assert "mine.toml" in message and words in message


def test_no_output_replaces_an_input(file, tmp_path):
    scenario, head = file(ONE), write(tmp_path / "head.h5", **toy_head())
    before = head.read_bytes()
    run("simulate", scenario, "--head", head, "-o", head, status=2)
    run("compare", scenario, "-m", "mne", "--csv", scenario, status=2)
    assert head.read_bytes() == before and scenario.read_text() == ONE


@pytest.mark.parametrize(("fault", "failed"), [("NONE", 0), ("SEGFAULT", 3)])
def test_a_third_partys_estimator_is_compared_and_its_crashes_are_failed_trials(
    compare, tmp_path, fault, failed
):
    source, library = ROOT / "tests/plugins/faulty.c", tmp_path / "libtheirs.so"
    subprocess.run(
        ["cc", "-shared", "-fPIC", f"-I{ROOT}/include", f"-DFAULT={fault}", source, "-o", library, "-lm"],
        check=True,
    )
    theirs, ours, chance = compare(ONE, "--plugin", library, "-m", "matched,mne", "--isolate")["conditions"][
        0
    ]["rows"]
    assert (theirs["failed"], ours["failed"]) == (failed, 0)
    assert failed or theirs["scores"]["error"]["mean"] < chance["scores"]["error"]["mean"]


def test_average_precision_and_false_sources(compare, simulate, tmp_path):
    text = f'scores = ["average_precision", "false_sources"]\n{ONE}count = 2\nradius = 0.02\napart = 0.06'
    (condition,) = compare(text, "-m", "mne", "--results", tmp_path)["conditions"]
    scores = {name: score["values"][0] for name, score in condition["rows"][0]["scores"].items()}
    made, values = simulate(text), read(tmp_path / "0-mne.h5")["map"]
    active, at = np.isin(np.arange(300), made["truth/active"]), made["positions"]
    assert scores["average_precision"] == pytest.approx(metrics.average_precision_score(active, values))
    near = spatial.distance_matrix(at, at) <= 1.5e-3 * condition["spacing_mm"]
    peaks = (values == (near * values).max(axis=1)) & (values >= 0.1 * values.max())
    assert scores["false_sources"] == np.sum(
        spatial.distance_matrix(at[peaks], at[active]).min(axis=1) > 0.02
    )


def test_noise_alone_has_no_source_to_find(compare, simulate):
    text = f'scores = ["error", "false_sources"]\nnoise.alone = true\n{ONE}'
    alone, beside = simulate(text), simulate(ONE)
    assert (
        not alone["truth/signal"].any()
        and not alone["truth/timecourses"].any()
        and not len(alone["truth/active"])
    )
    assert relative_error(alone["data"], beside["data"] - beside["truth/signal"]) < 1e-9
    champagne, eloreta, _ = compare(text, "-m", "champagne,eloreta")["conditions"][0]["rows"]
    assert champagne["scores"]["false_sources"]["values"] == [0, 0, 0]
    assert min(eloreta["scores"]["false_sources"]["values"]) > 0
    assert eloreta["scores"].get("error", {}).get("mean") is None


def test_an_estimator_that_is_told_one_group_is_scored_on_that_alone(compare, file):
    sources = f'scores = ["course_error:pair", "course_error:rest"]\n{ONE}count = 2\ngroup = "pair"\n[[source]]\ngroup = "rest"\n'
    estimator = '[[estimator]]\nmethod = "multicore"\noptions.sources = "$sources:pair"'
    scores = compare(sources + estimator)["conditions"][0]["rows"][0]["scores"]
    assert scores["course_error:pair"]["mean"] < 0.8
    assert scores.get("course_error:rest", {}).get("mean") is None
    assert (
        "refers to nothing"
        in run("compare", file(sources + estimator.replace(":pair", ":other")), status=2).stderr
    )
