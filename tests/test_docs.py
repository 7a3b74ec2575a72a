"""Runs the manual's examples, and follows its links."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from support import BUILD, ROOT, run

PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
SCENARIO = """
samples = 176
tmin = -0.2
head.electrodes = 32
head.sources = 300
noise.snr = 10

[[source]]
waveform = { kind = "evoked", time = 0.15, width = 0.06, frequency = 8 }
"""
INTERPRETERS = {
    "sh": ["sh", "-ec"],
    "python": [sys.executable, "-c"],
    "matlab": ["octave", "--no-gui", "--no-init-file", "--path", ROOT / "sdk" / "matlab", "--eval"],
}


def examples(page):
    """Each language's blocks as one program, in the order that the languages first appear."""
    programs = {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        if language in INTERPRETERS:
            programs[language] = programs.get(language, "") + block
    return programs


def name(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "scenario.toml").write_text(SCENARIO)
    run("simulate", folder / "scenario.toml", "-o", folder / "both.h5")
    return folder / "both.h5"


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_the_examples_run(page, inputs, tmp_path, request):
    for file in set(re.findall(r"S001R\d+\.edf", page.read_text())):
        shutil.copy(request.getfixturevalue("data") / "motor" / file, tmp_path)
    for file in ("head.h5", "recording.h5"):
        shutil.copy(inputs, tmp_path / file)
    environment = {
        **os.environ,
        "PATH": f"{BUILD}:{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT / "sdk" / "python"),
    }
    for language, program in examples(page).items():
        done = subprocess.run(
            [*INTERPRETERS[language], program], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{language}:\n{done.stdout[-1000:]}{done.stderr[-2000:]}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
    links = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []
