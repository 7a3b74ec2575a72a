"""A cut or altered file is read or refused with its name: no crash, no hang, and no great allocation."""

import random
import resource

import pytest
from small_files import FORMATS
from support import run, toy_head, toy_recording, write

TRIALS = 100


def hdf5(folder):
    head = toy_head(channels=4, sources=5)
    yield {"a.h5": write(folder / "a.h5", **head | toy_recording(head, [1], 210)).read_bytes()}


def altered(content, rng):
    at = rng.randrange(len(content))
    if rng.random() < 0.25:
        return content[:at]
    patch = rng.choice(
        [rng.randbytes(1), rng.randbytes(4), b"\0", b"\xff\xff\xff\x7f", b"99999999", b"-1", b"0 "]
    )
    return content[:at] + patch + content[at + len(patch) :]


def limit_resources():
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


@pytest.mark.parametrize("maker", [*FORMATS.values(), hdf5], ids=lambda maker: maker.__name__)
def test_cut_and_altered_files(tmp_path, maker):
    samples, rng, refused = list(maker(tmp_path)), random.Random(0), 0
    for trial in range(len(samples) + TRIALS):
        files, sound = samples[trial % len(samples)], trial < len(samples)
        target = rng.choice([next(iter(files)), *files])
        for name, content in files.items():
            (tmp_path / name).write_bytes(altered(content, rng) if name == target and not sound else content)
        path = tmp_path / next(iter(files))
        done = run(
            "convert",
            path,
            "-o",
            tmp_path / "out.h5",
            status=0 if sound else None,
            preexec_fn=limit_resources,
        )
        assert done.returncode == 0 or (done.returncode == 2 and str(tmp_path) in done.stderr), (trial, done)
        refused += done.returncode == 2
    assert refused > TRIALS / 10
