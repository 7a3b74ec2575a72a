"""Dipoles in reports and summaries: arrows, scalp maps and tables, against a dipole that is known."""

# Fixtures come from test_report.
# ruff: noqa: F811
import base64
import io
import json
import re

import esikit
import h5py
import numpy as np
import pytest
import support
from PIL import Image
from scipy import ndimage
from test_report import MINUS, browser, letters, pixels, report, show, two_hemispheres  # noqa: F401

BLUE, GREEN, PALE_BLUE = (0, 114, 178), (0, 158, 115), (170, 208, 229)
ELECTRODES = 0.095 * support.spread_on_cap(32, -0.6)
# In RAS: deep on the left, and pointing right and forwards.
POSITION = np.array([-0.0301, 0.0102, 0.0153])
MOMENT = 1e-9 * np.array([30.0, 40.0, 0.0])
TIMES = np.array([0.100, 0.101, 0.102])
TURNS = {"ras": np.eye(3), "als": np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]), None: np.eye(3)}


def potentials(electrodes, position=POSITION, moment=MOMENT):
    offsets = electrodes - position
    field = offsets @ moment / np.linalg.norm(offsets, axis=1) ** 3 / (4 * np.pi * 0.33)
    return field - field.mean()


def edit(result, arrays):
    """Replaces arrays in a result's file; None removes one."""
    with h5py.File(result["path"], "a") as file:
        for name, value in arrays.items():
            file.pop(name, None)
            if value is not None:
                file[name] = value
    return result


@pytest.fixture
def fitted(solve):
    """A result that holds the given dipoles. Their moments start reversed and halved, and are whole at 101 ms."""

    def fitted(frame="ras", mesh=True, positions=(POSITION,), moments=(MOMENT,)):
        recording, head, _ = two_hemispheres(frame, mesh)
        result = solve(recording, head, "mne", "--window", "0.1:0.102")
        field = sum(potentials(ELECTRODES, *dipole) for dipole in zip(positions, moments, strict=True))
        positions, moments = np.array(positions) @ TURNS[frame], np.array(moments) @ TURNS[frame]
        sources = np.linalg.norm(head["positions"][:, None] - positions, axis=2).argmin(0)
        arrays = {
            "map": np.isin(np.arange(400), sources).astype(float),
            "dipoles/sources": sources,
            "dipoles/positions": positions,
            "dipoles/moments": moments[..., None] * [-0.5, 1, 0.25],
            "dipoles/goodness": [0.5, 0.875, 0.25],
            "dipoles/times": TIMES,
            "dipoles/confidence": np.full(len(sources), 2.5e-7),
            "extra/measured_field": field,
            "extra/modelled_field": field / 2,
            "sensors/positions": ELECTRODES @ TURNS[frame],
        }
        return edit(result, arrays)

    return fitted


def figure(result):
    return np.asarray(Image.open(report(result, ".png"))).astype(np.int16)


def marks(image, colour):
    """The pixels of each mark of a colour, as x rightwards and y upwards, from the leftmost mark on."""
    ink = (image == colour).all(axis=2)
    labels, count = ndimage.label(ndimage.maximum_filter(ink, 7))
    found = [np.argwhere(ink & (labels == label + 1))[:, ::-1] * [1, -1] for label in range(count)]
    return sorted((points for points in found if len(points) > 30), key=lambda points: points[:, 0].mean())


def arrow(points):
    """The step from end to end of an arrow, towards the end that is pointed and not round."""
    centred = points - points.mean(0)
    axis = np.linalg.svd(centred, full_matrices=False)[2][0]
    along = centred @ axis
    reach = 0.6 * np.ptp(centred @ [-axis[1], axis[0]])
    is_reversed = (along > along.max() - reach).sum() > (along < along.min() + reach).sum()
    return np.ptp(along) * (-axis if is_reversed else axis)


def angle(step, wanted):
    return np.degrees(np.arccos(min(1, step @ wanted / np.linalg.norm(step) / np.linalg.norm(wanted))))


def scalp_maps(page):
    """Red minus blue in the two maps, and the electrodes' places in the first, from -1 to 1, rightwards and upwards."""
    images = page.locator("#scalp-maps image").all()
    addresses = [image.get_attribute("href").split(",")[1] for image in images]
    maps = [np.asarray(Image.open(io.BytesIO(base64.b64decode(text))), int) for text in addresses]
    x, y, width = (float(images[0].get_attribute(name)) for name in ("x", "y", "width"))
    dots = page.eval_on_selector_all(
        "#scalp-maps circle", "all => all.map(c => [c.cx.baseVal.value, c.cy.baseVal.value])"
    )
    places = (2 * (np.array(dots[: len(dots) // 2]) - [x, y]) / width - 1) * [1, -1]
    return [image[..., 0] - image[..., 2] for image in maps], places


def centre(mask):
    return np.argwhere(mask).mean(0)[::-1] * [1, -1]


@pytest.mark.parametrize("frame", ["ras", "als"])
def test_an_arrow_points_along_its_moment_on_a_cortex(fitted, show, frame):
    result = fitted(frame)
    page = show(report(result))
    wanted = {
        "Top": [3, 4],
        "Bottom": [-3, 4],
        "Front": [-1, 0],
        "Back": [1, 0],
        "Left": [-1, 0],
        "Left medial": [1, 0],
    }
    for view, direction in wanted.items():
        page.click(f"#views >> text='{view}'")
        (points,) = marks(pixels(page), BLUE)
        assert angle(arrow(points), direction) < 5, view
    for view in ["Right", "Right medial"]:
        page.click(f"#views >> text='{view}'")
        assert not marks(pixels(page), BLUE) and len(marks(pixels(page), PALE_BLUE)) == 1

    image = figure(result)
    rows = sorted(row for row, _ in letters(image, "A") + letters(image, "L"))
    upper, lower = (image[row - 200 : row + 200] for row in (rows[0], rows[4]))
    found = marks(upper, BLUE) + marks(upper, PALE_BLUE) + marks(lower, BLUE)
    directions = [[-1, 0], [1, 0], [-1, 0], [1, 0], [-1, 0], [3, 4], [-3, 4], [1, 0]]
    assert max(angle(arrow(points), d) for points, d in zip(found, directions, strict=True)) < 5


def test_arrows_start_at_their_dipoles_and_show_their_strengths_in_projections(fitted, show):
    other = np.array([0.0207, -0.0304, -0.0101])
    result = fitted(mesh=False, positions=[POSITION, other], moments=[MOMENT, [0, 0, -3e-8]])
    page = show(report(result))
    zoom = page.evaluate("projections.cameras[0].zoom")
    sagittal = pixels(page)[:300, :330]
    (first,), (second,) = marks(sagittal, BLUE), marks(sagittal, GREEN)
    assert angle(arrow(first), [1, 0]) < 3 and angle(arrow(second), [0, -1]) < 3
    # The dot about a tail has a radius of about 4 pixels.
    tails = np.array(
        [[first[:, 0].min() + 4, first[:, 1].mean()], [second[:, 0].mean(), second[:, 1].max() - 4]]
    )
    np.testing.assert_allclose((tails[0] - tails[1]) / zoom, 1e3 * (POSITION - other)[1:], atol=1.5)
    step = float(re.search(r"10 mm for ([\d.]+) nA m", page.inner_text("main"))[1])
    lengths = np.array([first[:, 0].max() - tails[0, 0], tails[1, 1] - second[:, 1].min()])
    # A tip's last few pixels are too thin to have the full colour.
    lost = zoom * np.array([40, 30]) / step * 10 - lengths
    assert (lost > 0).all() and (lost < 5).all() and np.ptp(lost) < 1.5

    image = figure(result)
    image = image[: max(row for row, _ in letters(image, "P")) + 500]
    steps = [arrow(points) for points in marks(image, BLUE)]
    assert max(angle(*pair) for pair in zip(steps, [[1, 0], [1, 0], [3, 4]], strict=True)) < 3
    assert np.linalg.norm(steps[0]) > 1.2 * np.linalg.norm(arrow(marks(image, GREEN)[0]))


def test_an_arrow_along_the_line_of_sight_is_a_dot_or_a_cross_in_a_ring(fitted, show):
    def gaps(image, points):
        """A dot leaves one white ring, and a cross four white quarters."""
        (left, low), (right, high) = points.min(0), points.max(0)
        ink = image[-high : 1 - low, left : right + 1, 0] < 128
        return ndimage.label(ndimage.binary_fill_holes(ink) & ~ink)[1]

    result = fitted(moments=[[0, 0, 5e-8]])
    page = show(report(result))
    for view, count in [("Top", 1), ("Bottom", 4)]:
        page.click(f"#views >> text={view}")
        assert gaps(pixels(page), *marks(pixels(page), BLUE)) == count
    image = figure(result)
    row = min(row for row, _ in letters(image, "L"))
    lower = image[row - 200 : row + 200]
    assert [gaps(lower, points) for points in marks(lower, BLUE)[1:3]] == [1, 4]


def test_arrows_follow_the_slider_and_start_from_the_fields_moments(fitted, show):
    moments = MOMENT[:, None] * [-0.7, 1, 0.25]
    # Only the mean of these two epochs is the moment.
    epochs = np.array([moments + 1e-7, moments - 1e-7])[:, None]
    changes = {"dipoles/moments": epochs, "extra/field_moments": [[-4e-8, 0, 0]], "extra/field_time": [0.102]}
    page = show(report(edit(fitted(), changes)))
    page.click("#views >> text=Top")
    assert angle(arrow(*marks(pixels(page), BLUE)), [-1, 0]) < 5
    assert "moments at 102.0 ms" in page.inner_text("main")
    steps = []
    for sample in (300, 301):
        page.fill("#time", str(sample))
        steps.append(arrow(*marks(pixels(page), BLUE)))
    assert angle(steps[0], [-3, -4]) < 5 and angle(steps[1], [3, 4]) < 5
    assert np.linalg.norm(steps[0]) / np.linalg.norm(steps[1]) == pytest.approx(0.7, abs=0.05)
    for sample in (299, 304):
        page.fill("#time", str(sample))
        assert np.ptp(marks(pixels(page), BLUE)[0], axis=0).max() < 10


@pytest.mark.parametrize("frame", ["ras", "als"])
def test_scalp_maps_have_the_fields_sign_sides_and_one_scale(fitted, show, frame):
    result = fitted(frame)
    page = show(report(result))
    (measured, modelled), places = scalp_maps(page)
    assert max(angle(*pair) for pair in zip(places, ELECTRODES[:, :2], strict=True)) < 1
    field = potentials(ELECTRODES)
    columns, rows = (len(measured) * (1 + places * [1, -1]) / 2).astype(int).T
    strong = np.abs(field) > 0.15 * np.abs(field).max()
    assert (np.sign(measured[rows, columns]) == np.sign(field))[strong].all()
    assert (modelled > 90).sum() < (measured > 90).sum() / 2 and (modelled > 30).any()
    texts = page.locator("#scalp-maps text").all_text_contents()
    ticks = [float(text.replace(MINUS, "-")) for text in texts if re.fullmatch(f"{MINUS}?[\\d.]+", text)]
    assert ticks == [-tick for tick in reversed(ticks)] and 0.4 < ticks[-1] / (1e6 * np.abs(field).max()) <= 1
    assert {"Potential [µV]", "87.5% at 101.0 ms"} <= set(texts)

    image = figure(result)
    row = max(row for row, _ in letters(image, "L"))
    left, right = (min(x for y, x in letters(image, side) if abs(y - row) < 5) for side in "LR")
    assert left < right
    colour = (image[..., 0] - image[..., 2])[row - 200 : row + 200, left:right]
    wanted = np.subtract(centre(measured > 60), centre(measured < -60))
    assert angle(wanted, MOMENT[:2]) < 20 and angle(centre(colour > 60) - centre(colour < -60), wanted) < 3


def test_scalp_maps_fall_back_on_names_and_else_say_why_they_lack(fitted, show):
    result = fitted()
    lacking = ELECTRODES.copy()
    lacking[[3, 9]] = np.nan
    page = show(report(edit(result, {"sensors/positions": lacking})))
    assert len(scalp_maps(page)[1]) == 30 and "lack 2 of 32 channels" in page.inner_text("#scalp-maps")

    for positions in [None, ELECTRODES * [1, 1, 0]]:
        page = show(report(edit(result, {"sensors/positions": positions})))
        assert (
            "No scalp maps" in page.inner_text("#scalp-maps") and not page.locator("#scalp-maps svg").count()
        )
        assert len(letters(figure(result), "L")) == 4

    rows = {"AF": "37", "F": "3157", "FC": "15", "C": "35", "CP": "15", "P": "37", "PO": "3", "O": "1"}
    names = [f"{row}{int(digit) + side}" for side in (0, 1) for row in rows for digit in rows[row]]
    field = np.repeat([1e-6, -1e-6], 16)
    changes = {"channels": np.array(names, h5py.string_dtype()), "extra/measured_field": field}
    page = show(report(edit(result, changes | {"sensors/positions": None})))
    measured = scalp_maps(page)[0][0]
    assert angle(centre(measured > 60) - centre(measured < -60), [-1, 0]) < 5
    assert "standard places" in page.inner_text("#scalp-maps")

    page = show(report(fitted(frame=None)))
    assert "no nose" in page.inner_text("#scalp-maps")
    assert not {"L", "R"} & set(page.locator("#scalp-maps text").all_text_contents())


def test_the_table_gives_a_dipoles_own_position(fitted, show):
    page = show(report(fitted()))
    heads, cells = (page.locator(f"#dipoles {tag}").all_inner_texts() for tag in ("th", "td"))
    assert list(zip(heads, cells, strict=True))[1:7] == [
        ("Position [mm]", f"{MINUS}30.1, 10.2, 15.3"),
        ("Region", "west"),
        ("Moment [nA m]", "50"),
        ("Orientation", "0.60, 0.80, 0.00"),
        ("95% volume [mm³]", "250"),
        ("Goodness [%]", "87.5"),
    ]
    assert page.inner_text("#selection").startswith(f"Dipole 1 at ({MINUS}30, 10, 15) mm")


@pytest.mark.parametrize(
    "changes",
    [
        {"dipoles/moments": None},
        {"dipoles/moments": np.zeros((1, 3, 3))},
        {"dipoles/moments": np.full((1, 3, 3), np.nan)},
        {
            "dipoles/moments": np.ones((2, 2)),
            "extra/field_moments": np.ones(7),
            "dipoles/goodness": np.ones((0, 3)),
        },
    ],
)
def test_dipoles_without_sound_moments_stay_dots(fitted, show, changes):
    result = edit(fitted(), changes)
    page = show(report(result))
    assert "Dots: dipoles." in page.inner_text("main") and "Arrows" not in page.inner_text("main")
    assert np.ptp(marks(pixels(page), BLUE)[0], axis=0).max() < 10
    report(result, ".png")


@pytest.fixture
def product(solve, tmp_path, monkeypatch):
    monkeypatch.setenv("ESIKIT_MY_PRODUCT_LICENCE", "valid")
    (tmp_path / "beside.txt").write_text("2")
    library = support.c_plugin(tmp_path, "product")
    return lambda *inputs, flags=(), answer: solve(
        *inputs, "my-product", "--plugin", library, *flags, answer=answer
    )


def test_a_third_partys_dipoles_get_arrows_a_slider_and_a_summary(product, show, tmp_path):
    sphere = tmp_path / "sphere.h5"
    support.run("simulate", "single", "--set", "head.sources=300", "-o", sphere)
    flags = ["--window", "0.1:0.12"]
    result = product(sphere, sphere, flags=flags, answer="dipoles")
    # Its moments grow, so the last is the strongest.
    moments, time = result["dipoles/moments"][..., -1], result["dipoles/times"][-1]
    sizes = np.linalg.norm(moments, axis=1)
    assert f"dipole     at ({-31.0}, 12.0, 41.0) mm, left" in result["stdout"]
    along = ", ".join(f"{part:.2f}" for part in moments[1] / sizes[1])
    details = (
        f"{1e9 * sizes[1]:.1f} nA m along ({along}) at {1e3 * time:.1f} ms; 95% confidence volume 100.0 mm^3"
    )
    assert details in result["stdout"]
    listed = json.loads(product(sphere, sphere, flags=[*flags, "--json"], answer="dipoles")["stdout"])[
        "dipoles"
    ]
    wanted = {
        "position": result["dipoles/positions"],
        "moment": moments,
        "amplitude": sizes,
        "orientation": moments / sizes[:, None],
        "time": time,
        "goodness": 0.75,
        "confidence": 1e-7,
    }
    for key, values in wanted.items():
        np.testing.assert_allclose([dipole[key] for dipole in listed], values, err_msg=key)

    page = show(report(result))
    assert page.locator("#dipoles tbody tr").count() == 2 and not page.locator("#scalp-maps").count()
    course = page.evaluate(f"activity.course({result['dipoles/sources'][1]})")
    truth = 1e9 * np.linalg.norm(result["dipoles/moments"][1], axis=0)
    assert support.relative_error(course, truth) < 0.005
    whole = len(np.vstack(marks(pixels(page), GREEN)))
    page.fill("#time", "0")
    assert len(np.vstack(marks(pixels(page), GREEN))) < whole

    page = show(report(product(sphere, sphere, answer="no-dipole")))
    assert "No dipole was found" in page.inner_text("#dipoles")


@pytest.mark.parametrize("frame", ["ras", "als"])
def test_a_result_with_fields_keeps_its_electrodes_in_its_own_axes(product, frame):
    recording, head, _ = two_hemispheres(frame)
    recording = {
        **recording,
        "data": recording["data"][::-1],
        "channels": head["channels"][::-1],
        "noise_cov": None,
    }
    wanted = (ELECTRODES @ TURNS[frame])[::-1]
    placed = head | {"electrodes": ELECTRODES @ TURNS[frame]}
    np.testing.assert_allclose(product(recording, placed, answer="fields")["sensors/positions"], wanted)
    assert "sensors/positions" not in product(recording, placed, answer="kernel")

    wanted[5] = np.nan
    for own in ["ras", "als"]:
        electrodes = wanted @ TURNS[frame].T @ TURNS[own]
        result = product(recording | {"electrodes": electrodes, "frame": own}, head, answer="fields")
        np.testing.assert_allclose(result["sensors/positions"], wanted)
    assert "sensors/positions" not in product(recording | {"electrodes": wanted}, head, answer="fields")

    applied = esikit.load(result["path"]).apply(recording)
    assert "measured_field" not in applied.extra


def test_a_fitted_dipole_is_drawn_as_it_was_simulated(solve, show):
    recording, head, source = two_hemispheres()
    course = np.exp(-(((np.arange(701) - 300) / 20) ** 2))
    noise = 1e-8 * np.random.default_rng(0).standard_normal((32, 701))
    data = np.outer(head["leadfield"][:, source] @ MOMENT / (4 * np.pi * 0.33), course) + noise
    head |= {"leadfield": head["leadfield"] / (4 * np.pi * 0.33), "electrodes": ELECTRODES}
    recording |= {"data": data, "noise_cov": 1e-16 * np.eye(32)}
    page = show(report(solve(recording, head, "dipole", "--window", "0.09:0.11")))
    page.click("#views >> text=Top")
    assert angle(arrow(*marks(pixels(page), BLUE)), MOMENT[:2]) < 5
    measured, modelled = scalp_maps(page)[0]
    assert np.corrcoef(measured.ravel(), modelled.ravel())[0, 1] > 0.99
    assert angle(centre(modelled > 60) - centre(modelled < -60), MOMENT[:2]) < 30
