"""Reports: the page in headless Chromium, and the figure by its pixels."""

import base64
import io
import json
import os
import re
import shutil

import h5py
import numpy as np
import pytest
import support
from PIL import Image, ImageDraw, ImageFont
from playwright.sync_api import sync_playwright
from scipy import ndimage
from scipy.spatial import ConvexHull

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
FONT = support.ROOT / "host/report/vendor/inter/Inter-Regular.ttf"
HOSTILE = '</script><script>document.title="run"</script><img src=x><!-- {title} &amp;'
WINDOWS = ("--baseline", "-0.2:0", "--window", "0.05:0.3")
MINUS = "\N{MINUS SIGN}"
LEFT_SPOT = np.array([-0.05, 0.0, 0.025])


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        program = os.environ.get("CHROMIUM") or shutil.which("chromium")
        assert program, "install Chromium, or set CHROMIUM to its path"
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def show(browser):
    """Opens a page, which must log nothing and ask for nothing but itself."""
    page, faults, own = browser.new_page(viewport={"width": 1200, "height": 800}), [], set()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url in own or faults.append(request.url))

    def show(path):
        own.add(path.as_uri())
        page.goto(path.as_uri())
        settle(page)
        return page

    yield show
    page.close()
    assert not faults


def settle(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def pixels(page, selector="#brain"):
    settle(page)
    address = page.eval_on_selector(selector, "canvas => canvas.toDataURL()")
    image = Image.open(io.BytesIO(base64.b64decode(address.split(",")[1])))
    return np.asarray(Image.alpha_composite(Image.new("RGBA", image.size, "white"), image))[..., :3].astype(
        np.int16
    )


def warm(image):
    """Where the map's colours are."""
    return image[..., 0] - np.minimum(image[..., 1], image[..., 2]) > 50


def report(result, suffix=".html"):
    path = result["path"].with_suffix(suffix)
    support.run("report", result["path"], "-o", path, "--threads", 1)
    return path


def two_hemispheres(frame="ras", mesh=True):
    """A recording of one source on the left, its head of two ellipsoids, and that source."""
    shell = support.spread_on_cap(200, -1)
    faces = ConvexHull(shell).simplices
    inwards = np.linalg.det(shell[faces]) < 0
    faces[inwards] = faces[inwards, ::-1]
    positions = np.vstack([shell * [0.027, 0.06, 0.04] + [x, 0, 0] for x in (-0.032, 0.032)])
    source = int(np.linalg.norm(positions - LEFT_SPOT, axis=1).argmin())
    offsets = 0.095 * support.spread_on_cap(32, -0.6)[:, None] - positions
    turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]) if frame == "als" else np.eye(3)
    head = {
        "leadfield": offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3 @ turn,
        "channels": [f"E{index}" for index in range(32)],
        "positions": positions @ turn,
        "normals": np.vstack([shell, shell]) @ turn,
        "triangles": np.vstack([faces, faces + 200]) if mesh else None,
        "regions": np.repeat([0, 1], 200),
        "region_names": ["west", "east"],
        "frame": frame,
    }
    return support.toy_recording(head, sources=[source]), head, source


def letters(image, wanted):
    """The rows and columns where a compass letter stands alone in a figure, read by its shape."""

    def squared(ink):
        mark = Image.fromarray(np.asarray(ink, np.uint8))
        return np.asarray(mark.crop(mark.getbbox()).resize((12, 16)), float)

    font, shapes = ImageFont.truetype(FONT, 108), {}
    for letter in "LRAPxyz":
        stencil = Image.new("1", (150, 150))
        ImageDraw.Draw(stencil).text((0, 0), letter, 1, font)
        shapes[letter] = squared(255 * np.asarray(stencil))
    # Only labels have this grey. Widening joins a word's letters.
    ink = (image[..., 0] < 178) & ndimage.maximum_filter((image == (100, 106, 115)).all(axis=2), 7)
    words, _ = ndimage.label(ndimage.maximum_filter(ink, (1, 13)))
    found = []
    for rows, columns in ndimage.find_objects(words):
        if 18 <= rows.stop - rows.start <= 22 and columns.stop - columns.start < 32:
            mark = squared(255 * ink[rows, columns])
            if min(shapes, key=lambda letter: np.abs(shapes[letter] - mark).sum()) == wanted:
                found.append(((rows.start + rows.stop) // 2, (columns.start + columns.stop) // 2))
    return found


def test_each_control_changes_what_is_shown(solve, show):
    recording, head, source = two_hemispheres()
    result = solve(recording, head, "sloreta", *WINDOWS)
    page = show(report(result))
    assert page.inner_text("#showing") == "Map, 50 to 300 ms"
    assert page.inner_text("#peaks tbody tr").split()[::5] == [str(result["map"].argmax()), "left"]
    first = pixels(page)

    page.fill("#threshold", "90")
    assert 0 < warm(pixels(page)).sum() < warm(first).sum() / 2
    page.fill("#threshold", "20")
    page.fill("#time", "50")
    assert not warm(pixels(page)).any()
    assert page.inner_text("#showing") == f"At {MINUS}150.0 ms"
    page.fill("#time", str(result["timecourses"][source].argmax()))
    assert warm(pixels(page)).sum() > 1000
    page.click("#sensors .u-over")
    assert abs(int(page.input_value("#time")) - 350) <= 2
    page.click("#show-map")

    page.click("#views >> text=Top")
    course, box = pixels(page, "#course canvas"), page.locator("#brain").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.click(x + 110, y)
    chosen = int(page.inner_text("#selection").split()[0])
    assert np.linalg.norm(head["positions"][chosen] - [0.032, 0, 0.04]) < 0.012
    assert (pixels(page, "#course canvas") != course).any()

    for act in [
        lambda: (page.mouse.down(), page.mouse.move(x, y + 40), page.mouse.up()),
        lambda: page.mouse.wheel(0, -100),
        lambda: page.keyboard.press("ArrowLeft"),
        lambda: page.click("#views >> text=Left medial"),
    ]:
        before = pixels(page)
        act()
        assert (pixels(page) != before).any(axis=2).mean() > 0.02
    assert page.inner_text("#selection").startswith(f"{chosen} ")


@pytest.mark.parametrize("mesh", [True, False])
@pytest.mark.parametrize("frame", ["ras", "als"])
def test_a_left_source_is_drawn_on_the_side_marked_left(solve, show, frame, mesh):
    result = solve(*two_hemispheres(frame, mesh)[:2], "lcmv", *WINDOWS)
    page = show(report(result))
    for view in ["Top", "Bottom", "Front", "Back"] if mesh else [None]:
        if view:
            page.click(f"#views >> text={view}")
        # From below or from the front the source may be hidden, but its ring is not.
        image = pixels(page)
        marked = warm(image) | (np.abs(image - [30, 34, 40]).max(axis=2) < 12)
        labels = page.eval_on_selector_all(
            "#compass span", "all => all.map(s => [s.textContent, s.offsetLeft])"
        )
        left, right = (next(x for text, x in labels if text == wanted) for wanted in "LR")
        columns = np.nonzero(marked)[1]
        columns = columns[(columns > min(left, right)) & (columns < max(left, right))]
        assert len(columns) > 10 and (abs(columns - left) < abs(columns - right)).all(), view

    image = np.asarray(Image.open(report(result, ".png"))).astype(np.int16)
    lefts, rights, seen = letters(image, "L"), letters(image, "R"), 0
    assert len(lefts) == len(rights) == (4 if mesh else 2)
    lefts, rights = (sorted(marks, key=lambda mark: mark[1]) for marks in (lefts, rights))
    for (row, left), (_, right) in zip(lefts, rights, strict=True):
        rows = slice(row - 200, row + 200) if mesh else slice(row, row + 450)
        columns = min(left, right) + np.nonzero(warm(image[rows, min(left, right) : max(left, right)]))[1]
        assert (abs(columns - left) < abs(columns - right)).all()
        seen += len(columns) > 50
    assert seen >= (1 if mesh else 2)


def test_no_side_is_guessed_in_an_unknown_frame(solve, show):
    result = solve(*two_hemispheres(frame=None)[:2], "lcmv")
    page = show(report(result))
    assert all(
        re.fullmatch(f"[+{MINUS}][xyz]", label) for label in page.locator("#compass span").all_inner_texts()
    )
    assert not re.search("left|right", page.inner_text("#views") + page.inner_text("#peaks"), re.IGNORECASE)
    image = np.asarray(Image.open(report(result, ".png"))).astype(np.int16)
    assert warm(image).any() and not letters(image, "L") + letters(image, "R")


@pytest.mark.parametrize(
    "flags", [(), ("--orientation", "fixed"), ("--save", "map,timecourses"), ("--save", "vectors")]
)
def test_the_page_has_the_results_time_courses(solve, show, flags):
    recording, head, _ = two_hemispheres()
    result = solve(recording, head, "dspm", *flags)
    truth = result["timecourses"] if "timecourses" in result else np.linalg.norm(result["vectors"], axis=1)
    page = show(report(result))
    shown = np.array(page.evaluate("[0, 123, 399].map(source => activity.course(source))"))
    errors = np.linalg.norm(shown - truth[[0, 123, 399]], axis=1) / np.linalg.norm(shown, axis=1)
    stated = float(re.search(r"above ([\d.]+)%", page.inner_text("#caveats"))[1]) / 100
    assert errors.max() <= stated < 0.002
    assert support.relative_error(page.evaluate("[...activity.mapAt(400)]"), np.abs(truth[:, 400])) < 0.005


def test_names_stay_text(solve, show, tmp_path):
    recording, head, _ = two_hemispheres()
    head["channels"][:2] = recording["channels"][:2] = [HOSTILE, "bad" + HOSTILE]
    head["region_names"][0] = HOSTILE
    file = support.write(tmp_path / "<img src=x>.h5", **recording, bads=["bad" + HOSTILE])
    result = solve(file, head, "mne")
    page = show(report(result))
    assert page.inner_text("#channels").count(HOSTILE) == 2
    assert HOSTILE in page.inner_text("#peaks") and HOSTILE in page.inner_text("#selection")
    assert page.title().endswith("<img src=x>.h5")
    assert (page.locator("script").count(), page.locator("img").count()) == (3, 0)
    report(result, ".png")


def test_a_plugins_name_stays_text(solve, show, tmp_path):
    recording, head, _ = two_hemispheres()
    library = support.c_plugin(tmp_path, "faulty", "NONE", f"-DPLUGIN_NAME={json.dumps(HOSTILE)}")
    page = show(report(solve(recording, head, "matched", "--plugin", library)))
    assert HOSTILE in page.text_content("body")
    assert (page.locator("script").count(), page.locator("img").count()) == (3, 0)


def test_dipoles_tracks_and_edges_are_drawn(solve, show):
    recording, head, _ = two_hemispheres()
    recording = support.toy_recording(head, sources=[20, 250])
    page = show(report(solve(recording, head, "bpf", "--window", "0:0.2", n_sources=2, particles=100)))
    assert "Dots: dipoles. Circles: their spread. Lines: their tracks." in page.inner_text("main")
    page.click("#views >> text=Top")
    for colour in [(0, 114, 178), (0, 158, 115)]:
        assert (pixels(page) == colour).all(axis=2).sum() > 20

    result = solve(recording, head, "mne")
    with h5py.File(result["path"], "a") as file:
        file["extra/edges"] = [[20, 250], [0, 399]]
    page = show(report(result))
    page.click("#views >> text=Top")
    for image in [pixels(page), np.asarray(Image.open(report(result, ".png"))).astype(np.int16)[:1000]]:
        assert (np.abs(image - [8, 118, 180]).max(axis=2) < 12).sum() > 300


def test_a_contrast_has_a_diverging_scale(solve, show):
    recording, head, _ = two_hemispheres()
    recording["data"] = recording["data"][:, ::-1]
    page = show(report(solve(recording, head, "lcmv", "--contrast", "-0.2:0.2", "--window", "0.31:0.5")))
    ticks = [float(tick.replace(MINUS, "-")) for tick in page.locator("#ticks span").all_inner_texts()]
    assert ticks == [-tick for tick in reversed(ticks)] and "%" in page.inner_text("#unit")
    image = pixels(page)
    assert (image[..., 2] - image[..., 0] > 60).sum() > 100


def test_results_without_time_courses_and_of_few_sources_are_drawn(solve, show):
    recording, head, source = two_hemispheres()
    covariance = {"channels": head["channels"], "data_cov": np.cov(recording["data"])}
    for result, phrase in [
        (solve(covariance, head, "lcmv"), "no time axis"),
        (solve(recording, head, "lcmv", "--save", "map"), "only its map"),
        (solve(recording, head, "multicore", sources=[source, 300]), "Dots: dipoles"),
    ]:
        page = show(report(result))
        assert phrase in page.inner_text("main") and warm(pixels(page)).any()
        assert page.is_visible("#time") == ("Dots" in phrase)
        report(result, ".png")


def test_a_long_recording_is_thinned_and_says_so(solve, show, tmp_path):
    _, head, _ = two_hemispheres()
    path = tmp_path / "long.html"
    solve(support.toy_recording(head, samples=50_000), head, "mne", "--save", "map", "--report", path)
    assert re.search(r"thinned to \d+ of 50000 samples", show(path).inner_text("#caveats"))
    assert path.stat().st_size < 1e6


def test_the_sample_answers_a_reviewer_in_under_4_mb(solve, show, data):
    result = solve(data / "sample/right-visual.h5", data / "sample/head.h5", "dspm", "--window", "0.07:0.1")
    path = report(result)
    assert path.stat().st_size < 4e6
    page = show(path)
    assert page.inner_text("#peaks tbody tr").split()[::5] == [str(result["map"].argmax()), "left"]
    assert "EEG 053 (bad)" in page.inner_text("#channels")
    assert all(name in page.inner_text("#options") for name in result["options"])
    assert f"rank {result['rank']}" in page.inner_text("#methods") and "Dale" in page.inner_text("#citation")
    assert page.is_visible("#spectrum canvas") and page.is_visible("#power canvas")


def test_15002_sources_and_1000_samples_take_under_15_mb(solve, data, tmp_path):
    # White noise has full rank, so it is the hardest to store.
    channels = support.read(data / "colin27/thalamus.h5")["channels"]
    noise = 1e-6 * np.random.default_rng(0).standard_normal((128, 1000))
    path = tmp_path / "large.html"
    recording = {"data": noise, "channels": channels, "sfreq": 1000.0}
    solve(recording, data / "colin27/head.h5", "mne", "--save", "map", "--report", path, lambda2=1e-6)
    text = path.read_text()
    assert path.stat().st_size < 15e6 and "only the strongest" not in text
    assert float(re.search(r"error is above ([\d.]+)%", text)[1]) < 1


def test_a_bad_request_is_refused_before_the_work(solve, tmp_path):
    recording, head, _ = two_hemispheres()
    assert ".html or .png" in solve(recording, head, "mne", "--report", tmp_path / "out.pdf", status=2)
    assert "missing" in solve(recording, head, "mne", "--report", tmp_path / "missing/out.png", status=2)
    assert (
        "replace the result"
        in support.run("demo", "-o", "a.png", "--report", "./a.png", status=2, cwd=tmp_path).stderr
    )
    disguised = shutil.copy(solve(recording, head, "mne")["path"], tmp_path / "result.html")
    support.run("report", disguised, "-o", disguised, status=2)
    assert h5py.is_hdf5(disguised)
    (tmp_path / "other.json").write_text("{}")
    for other in [tmp_path / "other.json", tmp_path / "head0.h5", tmp_path / "absent.h5"]:
        assert other.name in support.run("report", other, "-o", tmp_path / "out.html", status=2).stderr
    assert not list(tmp_path.glob("out.*"))


def test_a_hidden_peak_adds_projections_to_the_figure(solve):
    recording, head, source = two_hemispheres()
    result = solve(recording, head, "lcmv")
    plain = Image.open(report(result, ".png")).height
    with h5py.File(result["path"], "a") as file:
        file["map"][:] = np.arange(400) == source
        file["positions"][source] *= 0.6
        file["triangles"][:] = np.where(file["triangles"][:] == source, source + 1, file["triangles"][:])
    image = np.asarray(Image.open(report(result, ".png"))).astype(np.int16)
    assert len(image) > plain + 400 and warm(image[:, :1900]).any()


@pytest.mark.parametrize("sweep", [(), ("--sweep", "noise.snr=0,10")])
def test_a_comparison_plots_each_score_beside_chance(show, tmp_path, sweep):
    saved, direct, later = tmp_path / "scores.json", tmp_path / "direct.html", tmp_path / "later.html"
    flags = ["-m", "dspm,lcmv", "--trials", 3, "--set", "head.sources=300", "--threads", 1, *sweep]
    support.run("compare", "single", *flags, "-o", saved, "--report", direct)
    support.run("report", saved, "-o", later, "-o", tmp_path / "scores.png")
    assert direct.read_text() == later.read_text()
    assert (np.asarray(Image.open(tmp_path / "scores.png")) == (0, 158, 115)).all(axis=2).any()

    comparison = json.loads(saved.read_text())
    comparison["scenario"] = comparison["conditions"][0]["rows"][0]["label"] = HOSTILE
    saved.write_text(json.dumps(comparison))
    support.run("report", saved, "-o", later)
    page = show(later)
    assert page.inner_text("h1") == HOSTILE and HOSTILE in page.inner_text("#scores")
    assert page.locator("script, img").count() == 0
    assert page.locator("circle").count() == 2 * len(comparison["scores"]) * len(comparison["conditions"])
    if not sweep:
        # The first panel's two dots and chance's line lie where their means do, on one linear axis.
        means = [row["scores"]["error"]["mean"] for row in comparison["conditions"][0]["rows"]]
        places = [float(dot.get_attribute("cx")) for dot in page.locator("circle").all()[:2]]
        places.append(float(page.locator("[stroke-dasharray]").first.get_attribute("points").split(",")[0]))
        line = np.polyfit(means, places, 1)
        assert line[0] > 0 and np.abs(np.polyval(line, means) - places).max() < 0.2


def test_the_readmes_figure_is_what_its_command_makes(tmp_path):
    flags = ["--head", "template", "--baseline", "-0.2:0", "--window", "0.1:0.2"]
    support.run("demo", *flags, "--report", tmp_path / "figure.png")
    made, kept = (
        np.asarray(Image.open(folder / "figure.png"), int) for folder in (tmp_path, support.ROOT / "docs")
    )
    assert made.shape == kept.shape and (np.abs(made - kept) > 8).mean() < 1e-3
