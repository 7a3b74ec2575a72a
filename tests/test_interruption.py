"""A kill, Ctrl-C or a full disk leaves the earlier output whole, and nothing that looks finished."""

import resource
import signal
import subprocess
import time

import h5py
import pytest
from support import PROGRAM, run, toy_head, toy_recording, write


@pytest.fixture(scope="module")
def long_job(tmp_path_factory):
    """The arguments of a run that writes 1.6 GB."""
    head = toy_head(sources=2000)
    both = write(
        tmp_path_factory.mktemp("long") / "both.h5", **{**head, **toy_recording(head, samples=100_000)}
    )
    return ["solve", both, "-m", "dspm", "--save", "timecourses"]


@pytest.fixture
def earlier(tmp_path):
    output = tmp_path / "out.h5"
    output.write_text("earlier")
    yield output
    assert output.read_text() == "earlier"


def started(job, output, on_hang_up):
    return subprocess.Popen(
        [PROGRAM, *job, "-o", output],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, on_hang_up),
    )


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_signal_while_writing(long_job, earlier, ending):
    def others():
        return [path for path in earlier.parent.iterdir() if path != earlier]

    with started(long_job, earlier, on_hang_up=signal.SIG_DFL) as process:
        while not any(path.stat().st_size > 1e6 for path in others()):
            assert process.poll() is None
            time.sleep(0.002)
        process.send_signal(ending)
        message = process.stderr.read()
    if ending == signal.SIGKILL:
        assert all(path.name.startswith(".") and path.suffix != ".h5" for path in others())
    else:
        assert (process.returncode, others()) == (1, [])
        assert "cancelled" in message


def test_a_hang_up_that_is_ignored_stays_ignored(long_job, tmp_path):
    output = tmp_path / "out.h5"
    with started([*long_job[:-1], "regions"], output, on_hang_up=signal.SIG_IGN) as process:
        while process.poll() is None:
            process.send_signal(signal.SIGHUP)
            time.sleep(0.002)
    assert (process.returncode, list(tmp_path.iterdir())) == (0, [output])


@pytest.mark.parametrize("room", [100, 30_000, 20_000_000])
def test_a_disk_that_fills(long_job, earlier, room):
    done = run(
        *long_job,
        "-o",
        earlier,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert "out.h5" in done.stderr
    assert list(earlier.parent.iterdir()) == [earlier]


def test_an_output_that_cannot_fit_is_refused_before_any_work(tmp_path, earlier):
    both = write(tmp_path / "both.h5", **toy_head(4, 15002), sfreq=1000.0)
    with h5py.File(both, "a") as file:
        file.create_dataset("data", (4, 100_000_000), "i1")[-1, -1] = 1
    message = run("solve", both, "-m", "dspm", "--save", "timecourses", "-o", earlier, status=2).stderr
    assert all(part in message for part in ["12002 GB", "kernel", "regions", "f32"]), message
