"""`esikit head bem`, against the Legendre series and MNE-Python, and with each fault that surfaces have."""

import json

import esikit
import h5py
import mne
import nibabel
import numpy as np
import pytest
from anatomy import ball, differences, listed, write_electrodes, write_surface
from scipy.spatial.transform import Rotation
from support import read, run, spread_on_cap, toy_recording, write
from test_matlab import _gateway, run_octave  # noqa: F401

RADII = [0.087, 0.092, 0.1]
NAMES = [f"S{number}" for number in range(32)]
ELECTRODES = RADII[-1] * spread_on_cap(len(NAMES), -0.3)
mne.set_log_level("error")


def spheres(folder, count=162, suffix=".surf"):
    points, triangles = ball(count)
    return [
        write_surface(folder / f"{at}{suffix}", radius * points, triangles) for at, radius in enumerate(RADII)
    ]


def hemispheres(folder, radius=0.028):
    points, triangles = ball(300)
    shifts = {"lh": -0.032, "rh": 0.032}
    return [
        write_surface(folder / f"{side}.white", radius * points + [shift, 0, 0.01], triangles)
        for side, shift in shifts.items()
    ]


@pytest.fixture
def bem(tmp_path):
    """bem(*flags) makes a head of small spheres and reads it. With `status`, it returns the message."""

    def bem(*flags, surfaces=None, electrodes=None, status=0):
        surfaces = surfaces or spheres(tmp_path)
        electrodes = electrodes or write_electrodes(tmp_path / "cap.tsv", NAMES, ELECTRODES)
        sources = [] if "--cortex" in flags or "--spacing" in flags else ["--spacing", 0.03]
        output = tmp_path / "head.h5"
        output.unlink(missing_ok=True)
        given = ["--surfaces", listed(surfaces), "--electrodes", electrodes, *sources, *flags, "-o", output]
        done = run("head", "bem", *given, status=status)
        assert output.exists() == (status == 0)
        return done.stderr if status else {**read(output), "stderr": done.stderr, "path": output}

    return bem


def series(positions, conductivities=(0.33, 0.0165, 0.33)):
    """The Legendre series of nested spheres, by a linear system for each degree."""
    radii, length = np.array(RADII) / RADII[-1], np.linalg.norm(positions, axis=1)
    towards = np.divide(positions, length[:, None], out=np.zeros_like(positions), where=length[:, None] > 0)
    towards[length == 0] = [0, 0, 1]
    directions = ELECTRODES / RADII[-1]
    cosines = directions @ towards.T
    across = directions[:, None] - cosines[..., None] * towards
    leadfield = np.zeros((*cosines.shape, 3))
    for n in range(1, 120):
        # Shell by shell inwards from an insulated scalp: the parts that grow and that decay with the radius.
        growing, decaying = (n + 1) / n, 1.0
        for shell in (1, 0):
            r, ratio = radii[shell], conductivities[shell + 1] / conductivities[shell]
            value = growing * r**n + decaying * r ** -(n + 1)
            flow = ratio * (n * growing * r**n - (n + 1) * decaying * r ** -(n + 1))
            growing = ((n + 1) * value + flow) / (2 * n + 1) / r**n
            decaying = (n * value - flow) / (2 * n + 1) * r ** (n + 1)
        legendre = np.polynomial.legendre.Legendre.basis(n)
        term = n * legendre(cosines)[..., None] * towards + legendre.deriv()(cosines)[..., None] * across
        leadfield += (2 * n + 1) / n / decaying * ((length / RADII[-1]) ** (n - 1))[:, None] * term
    return leadfield / (4 * np.pi * conductivities[0] * RADII[-1] ** 2)


def test_it_converges_to_the_series(bem, tmp_path):
    errors = []
    for count in (162, 642, 2562):
        head = bem("--spacing", 0.015, surfaces=spheres(tmp_path, count))
        errors.append(np.median(differences(head["leadfield"], series(head["positions"]))))
    print("median errors:", errors)
    assert errors[0] > 2 * errors[1] > 4 * errors[2] and errors[2] < 0.02


@pytest.fixture
def sample_model(data):
    """MNE's surfaces of the sample subject at 642 vertices, from the scalp inwards."""
    return mne.read_bem_surfaces(data / "sample-bem/sample-1280-1280-1280-bem.fif")


@pytest.fixture
def surfaces(sample_model, tmp_path):
    return [
        write_surface(tmp_path / f"sample{one['id']}.surf", one["rr"], one["tris"])
        for one in sample_model[::-1]
    ]


def test_the_sample_subject_agrees_with_mne(bem, data, sample_model, surfaces, tmp_path):
    folder = data / "sample-bem"
    info = mne.io.read_info(data / "sample/mne/sample-eeg-ave.fif")
    places = [channel["loc"][:3] for channel in info["chs"]]
    head = bem(
        *["--trans", folder / "sample-trans.fif", "--spacing", 0.015, "--conductivities", "0.3,0.006,0.3"],
        surfaces=surfaces,
        electrodes=write_electrodes(tmp_path / "sample.tsv", info.ch_names, places),
    )
    assert [surface["sigma"] for surface in sample_model] == pytest.approx([0.3, 0.006, 0.3])
    normals = np.tile([0.0, 0, 1], (len(head["positions"]), 1))
    sources = mne.setup_volume_source_space(pos={"rr": head["positions"], "nn": normals})
    trans = mne.read_trans(folder / "sample-trans.fif")
    forward = mne.make_forward_solution(info, trans, sources, mne.make_bem_solution(sample_model), meg=False)
    # MNE's columns are along the axes of its head frame, and ours along the surfaces'.
    theirs = forward["sol"]["data"].reshape(60, -1, 3) @ forward["mri_head_t"]["trans"][:3, :3]
    errors = differences(head["leadfield"], theirs)
    print("median and greatest difference:", np.median(errors), errors.max())
    assert errors.max() < 0.01


def test_a_subjects_digitised_cap_is_fitted_to_where_its_coregistration_puts_it(
    bem, data, surfaces, tmp_path
):
    folder = data / "sample-bem"
    montage = mne.io.read_info(data / "sample/mne/sample-eeg-ave.fif").get_montage().get_positions()
    points = montage["ch_pos"] | {name.upper(): montage[name] for name in ("nasion", "lpa", "rpa")}
    # In a digitiser's own frame, which only the landmarks tie to MNE's head frame.
    turned = Rotation.from_euler("xyz", [100, 20, -70], degrees=True).apply(list(points.values())) + 0.3
    cap = write_electrodes(tmp_path / "digitised.tsv", points, 1e3 * turned)
    moved = bem("--trans", folder / "sample-trans.fif", surfaces=surfaces, electrodes=cap)
    fitted = bem("--register", surfaces=surfaces, electrodes=cap)
    assert np.median(moved["conductor/residuals"]) < 0.005 and "residual" in fitted["stderr"]
    assert np.median(np.linalg.norm(moved["electrodes"] - fitted["electrodes"], axis=1)) < 0.008
    assert "--register" in bem(surfaces=surfaces, electrodes=cap, status=2)
    named = bem(surfaces=surfaces, electrodes="10-20")
    at = dict(zip(named["channels"], named["electrodes"], strict=True))
    assert at["T7"][0] < -0.05 < 0.05 < at["T8"][0] and at["Fpz"][1] > at["Cz"][1] > at["Oz"][1]


def test_formats_threads_and_languages_give_one_head(bem, tmp_path):
    head = bem()
    for other in (bem("--threads", 1), bem(surfaces=spheres(tmp_path, suffix=".gii"))):
        np.testing.assert_array_equal(other["leadfield"], head["leadfield"])
    esikit.bem_head(spheres(tmp_path), tmp_path / "cap.tsv", spacing=0.03).save(tmp_path / "python.h5")
    run_octave(
        "head = esikit.bem_head('surfaces', {'0.surf', '1.surf', '2.surf'}, 'electrodes', 'cap.tsv', 'spacing', 0.03);"
        "head.save('octave.h5');",
        tmp_path,
    )
    for language in ("python", "octave"):
        np.testing.assert_array_equal(read(tmp_path / f"{language}.h5")["leadfield"], head["leadfield"])


def test_a_cortex_brings_its_mesh_and_its_atlas(bem, tmp_path):
    is_front = ball(300)[0][:, 1] > 0
    colours = np.array([[10, 20, 30, 0], [40, 50, 60, 0]])
    atlases = [tmp_path / f"{side}.aparc.annot" for side in ("lh", "rh")]
    for path in atlases:
        nibabel.freesurfer.write_annot(path, is_front.astype(int), colours, ["back", "front"])
    head = bem("--cortex", listed(hemispheres(tmp_path)), "--atlas", listed(atlases))
    expected = [f"{'front' if y > 0 else 'back'}-{'lh' if x < 0 else 'rh'}" for x, y, _ in head["positions"]]
    assert [head["region_names"][region] for region in head["regions"]] == expected
    assert len(expected) == 600 and len(head["triangles"]) == 2 * 596 and "space" not in head
    assert "hemisphere" in bem("--cortex", listed(hemispheres(tmp_path)[::-1]), status=2)


def test_registered_subjects_share_the_templates_source_space(bem, solve, tmp_path):
    points, triangles = ball(300)
    registered = [
        write_surface(tmp_path / f"{side}.sphere.reg", 0.1 * points, triangles) for side in ("lh", "rh")
    ]
    spaces = set()
    for radius in (0.024, 0.028):
        head = bem("--cortex", listed(hemispheres(tmp_path, radius)), "--sphere-reg", listed(registered))
        result = solve(toy_recording(head), head["path"], "dspm", "--save", "map")
        assert "precentral-lh" in head["region_names"] and result["registered_to"] == "fsaverage"
        assert "space" not in result and "MNI" not in result["stdout"]
        spaces.add(result["source_space"])
    run("demo", "--head", "template", "-o", tmp_path / "template.h5")
    assert spaces == {read(tmp_path / "template.h5")["source_space"]}


def test_rmvb_gets_further_skulls_from_the_heads_own_model(bem, solve, tmp_path):
    further = []
    for ratio in (15, 25, 20):
        head = bem("--cortex", listed(hemispheres(tmp_path)), "--conductivities", f"0.33,{0.33 / ratio},0.33")
        further += ["--uncertainty", head["path"].rename(tmp_path / f"{ratio}.h5")]
    recording = toy_recording(head)
    main = tmp_path / "20.h5"
    by_default = solve(recording, main, "rmvb")
    assert "15, 20, 25" in by_default["stderr"]
    np.testing.assert_allclose(by_default["map"], solve(recording, main, "rmvb", *further)["map"], rtol=1e-4)
    alone = solve(recording, main, "rmvb", "--skull-ratios", "none")
    assert "uncertainty_0" not in json.loads(alone["hashes"]) and not np.allclose(
        alone["map"], by_default["map"]
    )
    assert "--skull-ratios" in solve(recording, main, "dspm", "--skull-ratios", "15", status=2)

    with h5py.File(main, "r+") as file:
        file["leadfield"][...] = file["leadfield"][()][::-1]
    assert "no longer that of the model" in solve(recording, main, "rmvb", status=2)
    plain = write(
        tmp_path / "plain.h5", **{name: head[name] for name in ("leadfield", "channels", "positions")}
    )
    assert "--uncertainty" in solve(recording, plain, "rmvb", "--skull-ratios", "15,25", status=2)


def dented(points):
    return points * np.where(points[:, 2] > 0.9, 1.1, 1)[:, None]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda points, triangles: (points, triangles[1:]), ["open"]),
        (lambda points, triangles: (dented(points), triangles), ["cross"]),
        (lambda points, triangles: (points, triangles[:, ::-1]), ["inverted"]),
        (lambda points, triangles: (points / 1000, triangles), ["metres", "--surface-unit"]),
        (lambda points, triangles: ball(30_000), ["too large", "30000", "Decimate"]),
    ],
    ids=["open", "crossing", "inverted", "unit", "large"],
)
def test_a_spoiled_surface_gets_its_cause_and_remedy(bem, tmp_path, spoil, words):
    surfaces = spheres(tmp_path)
    points, triangles = spoil(*ball(162))
    write_surface(surfaces[0], RADII[0] * points, triangles)
    message = bem(surfaces=surfaces, status=2)
    assert all(word in message for word in words), message
    assert "too large" in message or str(surfaces[0]) in message


def test_other_mistakes_get_their_cause_and_remedy(bem, tmp_path):
    surfaces = spheres(tmp_path)
    assert "order" in bem(surfaces=surfaces[::-1], status=2)
    assert "takes 3 files" in bem(surfaces=surfaces[:2], status=2)
    assert "--cortex or --spacing" in bem("--cortex", "a,b", "--spacing", 0.01, status=2)
    assert "three numbers" in bem("--conductivities", "0.33,0.01", status=2)
    mistyped = ELECTRODES.copy()
    mistyped[7, 2] += 0.06
    cap = write_electrodes(tmp_path / "mistyped.tsv", NAMES, mistyped)
    assert "electrode S7 " in bem(electrodes=cap, status=2)
    assert bem("--bads", "S7", electrodes=cap)["channels"] == NAMES[:7] + NAMES[8:]
    few = write_electrodes(tmp_path / "few.tsv", NAMES[::7], ELECTRODES[::7])
    assert "at least 8" in bem(electrodes=few, status=2)
    standard = "Fz,Cz,Pz,Oz,T7,T8,C3,C4"
    assert "at least 8" in bem("--bads", "Fz", electrodes=standard, status=2)
    assert "named twice" in bem(electrodes=f"{standard},Pz", status=2)
    copied = write_electrodes(tmp_path / "copied.tsv", NAMES, ELECTRODES[[0, *range(31)]])
    assert "share one position: S0 and S1" in bem(electrodes=copied)["stderr"]
    for unlike in ("1,80,1", "0.33,0.33,0.0042"):
        assert "unlike a head's" in bem("--conductivities", unlike)["stderr"]
    assert "warning" not in bem("--conductivities", "0.33,0.33,0.33")["stderr"]
    given = ["--surfaces", listed(surfaces), "--electrodes", tmp_path / "cap.tsv", "--spacing", 0.03]
    assert "input" in run("head", "bem", *given, "-o", surfaces[0], status=2).stderr
