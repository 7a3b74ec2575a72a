"""Sphere heads against MNE-Python, the boundary conditions, and the 10-5 system's definition."""

import re

import mne
import numpy as np
import pytest
from numpy.polynomial import legendre
from support import read, relative_error, run, spread_on_cap, write


@pytest.fixture
def sphere(tmp_path):
    def sphere(*flags):
        done = run("head", "sphere", "-o", tmp_path / "head.h5", *flags)
        return {**read(tmp_path / "head.h5"), "stderr": done.stderr}

    return sphere


def commas(values):
    return ",".join(map(str, values))


def test_it_agrees_with_mnes_sphere(sphere):
    shares, conductivities = (0.9, 0.92, 0.97, 1), (0.33, 1.0, 0.004, 0.33)
    head = sphere("--radii", commas(shares), "--conductivities", commas(conductivities), "--spacing", 0.019)
    away = np.linalg.norm(head["positions"], axis=1) > 0
    info = mne.create_info(head["channels"], 100, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(
            dict(zip(head["channels"], head["electrodes"], strict=True)), coord_frame="head"
        )
    )
    with mne.use_log_level("error"):
        model = mne.make_sphere_model((0, 0, 0), 0.09, relative_radii=shares, sigmas=conductivities)
        points = {"rr": head["positions"][away], "nn": np.tile([0.0, 0, 1], (away.sum(), 1))}
        theirs = mne.make_forward_solution(info, None, mne.setup_volume_source_space(pos=points), model)[
            "sol"
        ]["data"]
    # MNE approximates the series by three dipoles, to about a percent.
    assert np.linalg.norm(head["leadfield"][:, away].reshape(theirs.shape) - theirs) < 0.01 * np.linalg.norm(
        theirs
    )


def monopole_weights(radii, conductivities, terms):
    """The scalp's part of each order for a unit current, from the boundary conditions as one system."""
    weights, size = [0.0], 2 * len(radii)
    for n in range(1, terms):
        system = np.zeros((size, size))
        for shell, r in enumerate(radii[:-1]):
            value, slope = np.array([r**n, r ** -(n + 1)]), np.array([n * r**n, -(n + 1) * r ** -(n + 1)])
            system[2 * shell, 2 * shell : 2 * shell + 4] = [*value, *-value]
            system[2 * shell + 1, 2 * shell : 2 * shell + 4] = np.kron(
                [conductivities[shell], -conductivities[shell + 1]], slope
            )
        system[-2, -2:], system[-1, 1] = [n, -(n + 1)], 4 * np.pi * conductivities[0]
        weights.append(np.linalg.solve(system, np.eye(size)[-1])[-2:].sum())
    return np.array(weights)


@pytest.mark.parametrize("shells", [2, 3, 5])
def test_it_is_the_gradient_of_a_point_currents_potential(sphere, shells):
    rng = np.random.default_rng(shells)
    radii, conductivities = np.linspace(0.85, 1, shells), 10 ** rng.uniform(-2.5, 0.2, shells)
    head = sphere(
        "--radii",
        commas(radii / 10),
        "--conductivities",
        commas(conductivities),
        "--surface",
        12,
        "--electrodes",
        35,
    )
    weights = monopole_weights(radii, conductivities, 120)

    def potential(point):
        depth = np.linalg.norm(point)
        return (
            legendre.legval(
                head["electrodes"] @ point / 0.1 / depth, weights * (depth / 0.1) ** np.arange(120)
            )
            / 0.1
        )

    expected = [
        [(potential(at + step) - potential(at - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
        for at in head["positions"]
    ]
    assert relative_error(head["leadfield"], np.transpose(expected, (2, 0, 1))) < 1e-7


def test_standard_places_divide_their_arcs_evenly_and_lie_near_a_real_caps(sphere):
    head = sphere("--electrodes", "10-5", "--spacing", 0.05)
    at = dict(zip(head["channels"], head["electrodes"] / 0.09, strict=True))
    assert len(at) == 345
    np.testing.assert_allclose([at["Cz"], at["Fpz"], at["T8"]], np.eye(3)[::-1], atol=1e-12)
    arcs = [
        "Nz Fpz AFz Fz FCz Cz CPz Pz POz Oz Iz",
        "Fpz Fp1 AF7 F7 FT7 T7 TP7 P7 PO7 O1 Oz",
        "F7 F5 F3 F1 Fz F2 F4 F6 F8",
    ]
    for arc in [
        *arcs,
        "T9 T7 C5 C3 C1 Cz C2 C4 C6 T8 T10",
        "TPP7h CPP5h CPP3h CPP1h CPP2h CPP4h CPP6h TPP8h",
    ]:
        assert np.ptp(np.linalg.norm(np.diff([at[name] for name in arc.split()], axis=0), axis=1)) < 1e-12
    for name, place in mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"].items():
        assert np.degrees(np.arccos(min(1, at[name] @ place / np.linalg.norm(place)))) < 4, name


@pytest.mark.parametrize(
    ("cap", "count"), [("10-20", 21), ("10-10", 87), (30, 30), (256, 256), ("Fz,cz,T3,Oz", 4)]
)
def test_a_cap_has_its_count_of_distinct_electrodes(sphere, cap, count):
    head = sphere("--electrodes", cap, "--spacing", 0.05)
    assert len(set(head["channels"])) == len(np.unique(head["electrodes"].round(6), axis=0)) == count


def test_the_grid_and_the_mesh_describe_their_sources(sphere):
    head = sphere("--spacing", 0.02, "--electrodes", 8)
    cells = np.column_stack(np.unravel_index(head["grid/index"], head["grid/dim"], order="F"))
    np.testing.assert_allclose((cells - head["grid/dim"] // 2) * 0.02, head["positions"], atol=1e-12)
    head = sphere("--surface", 5000, "--electrodes", 8)
    a, b, c = head["positions"][head["triangles"].T]
    faces = np.cross(b - a, c - a)
    cosines = np.sum(faces * head["normals"][head["triangles"]].mean(1), axis=1) / np.linalg.norm(
        faces, axis=1
    )
    assert len(np.unique(head["triangles"])) == 5000 and cosines.min() > 0.9
    occipital = head["positions"][head["regions"] == head["region_names"].index("left-occipital")]
    assert len(occipital) and (occipital[:, :2] < 0).all()


def test_it_fits_a_recordings_positions_or_takes_its_names(sphere, tmp_path):
    centre, names = (
        np.array([0.002, -0.015, 0.04]),
        ["EEG Fp1-REF", "T3", "Cz", "o2.", "F4", "P3", "EOG", "Knee"],
    )
    places = centre + 0.083 * spread_on_cap(8, -0.3)
    measured = write(
        tmp_path / "measured.h5", data=np.zeros((8, 5)), channels=names, sfreq=100.0, electrodes=places
    )
    head = sphere("--electrodes", measured, "--spacing", 0.02)
    np.testing.assert_allclose(head["positions"].mean(0), centre, atol=1e-9)
    np.testing.assert_allclose(np.linalg.norm(head["electrodes"] - centre, axis=1), 0.083)
    recording = write(tmp_path / "recording.h5", data=np.zeros((8, 5)), channels=names, sfreq=100.0)
    head = sphere("--electrodes", recording, "--spacing", 0.02)
    assert head["channels"] == names[:6] and "EOG, Knee" in head["stderr"]
    np.testing.assert_allclose(head["electrodes"][1], [-0.09, 0, 0], atol=1e-12)
    assert "input" in run("head", "sphere", "--electrodes", recording, "-o", recording, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--radii 87,92,100", "in metres"),
        ("--radii 1,0.92,0.87", "from the brain outwards"),
        ("--radii 0.9,1", "one of each"),
        ("--conductivities 0.33,0,0.33", "S/m"),
        ("--conductivities 0.33,nan,0.33", "S/m"),
        ("--spacing 5", "in metres"),
        ("--spacing 1e-6", "in metres"),
        ("--surface 99999999999", "Give 12 to"),
        ("--electrodes 10-15", "10-20"),
        ("--electrodes Fz,Cz,Pz,Oz,Xz", "Xz"),
    ],
)
def test_bad_flags_are_refused(tmp_path, flags, words):
    assert words in run("head", "sphere", "-o", tmp_path / "head.h5", *flags.split(), status=2).stderr
    assert not list(tmp_path.iterdir())


def test_the_demo_finds_its_source_with_no_file(tmp_path):
    text = run("demo", cwd=tmp_path).stdout
    true, found = (np.array(point.split(","), float) for point in re.findall(r"\((.*?)\) mm", text))
    assert np.linalg.norm(true - found) < 7 and not list(tmp_path.iterdir())


def test_a_cap_lettered_by_bundle_is_not_taken_for_the_standard_one(sphere, tmp_path):
    names = [f"{bundle}{number}" for bundle in "ABCD" for number in range(1, 33)]
    recording = write(tmp_path / "recording.h5", data=np.zeros((128, 5)), channels=names, sfreq=100.0)
    refusal = run("head", "sphere", "--electrodes", recording, "-o", tmp_path / "head.h5", status=2)
    assert "--by-name" in refusal.stderr
    assert sphere("--electrodes", recording, "--by-name", "--spacing", 0.05)["channels"] == names[64:70]
