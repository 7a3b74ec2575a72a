"""The time of one 32-sample block at 128 x 15,002 x 3, beside MNE's apply_lcmv and NumPy's bare product."""

import ctypes
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import harness
import mne
import numpy as np
from mne_objects import forward_and_evoked

sys.path.insert(0, str(harness.ROOT / "sdk/python"))
import esikit
from esikit import _library


def compiled_loop(folder: Path) -> ctypes.CDLL:
    source, library = Path(__file__).with_name("push.c"), folder / "push.so"
    flags = [f"-I{harness.ROOT / 'include'}", f"-L{harness.BUILD}", "-lesikit", f"-Wl,-rpath,{harness.BUILD}"]
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", str(source), *flags, "-o", str(library)], check=True)
    return ctypes.CDLL(str(library))


def resident_megabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def main(folder: Path) -> None:
    mne.set_log_level("error")
    loop, arrays = compiled_loop(folder), harness.read_head(harness.large_head(folder))
    forward, evoked, noise = forward_and_evoked(arrays, samples=3200)
    head = esikit.Head(**arrays, regions=np.arange(15002) % 68)
    data = np.ascontiguousarray(evoked.data.T, "f4")

    def pushes(stream: esikit.Stream, count: int, pause: float = 0, order: int = 1) -> harness.Floats:
        out, times = np.ones((*stream.shape, 32), "f4"), np.empty(count)
        buffer = ctypes.byref(_library.as_buffer(out, out.shape, order))
        sizes = [ctypes.c_size_t(size) for size in (data.shape[1], len(data) // 32)]
        timing = (ctypes.c_size_t(count), ctypes.c_long(int(1e9 * pause)), times.ctypes)
        _library.check(loop.time_pushes(stream._handle, data.ctypes, *sizes, buffer, *timing))
        return times

    def stream(**named: Any) -> esikit.Stream:
        usual: dict[str, Any] = {"noise": noise, "precision": "f32", "push_threads": 0}
        return esikit.Stream(evoked, head, "lcmv", **usual | named)

    covariance = mne.Covariance(np.cov(evoked.data), evoked.ch_names, [], [], 3199)
    filters = mne.beamformer.make_lcmv(evoked.info, forward, covariance, noise_cov=noise)
    block = evoked.copy().crop(0, 0.031)
    peer = harness.seconds(lambda: mne.beamformer.apply_lcmv(block, filters), 31)

    def row(
        name: str, times: harness.Floats, peer: float = peer, goal: float | None = None, more: str = ""
    ) -> None:
        tail = f"(99%: {1e3 * np.percentile(times, 99):.2f} ms, most: {1e3 * times.max():.2f} ms{more})"
        harness.row(name, float(np.median(times)), peer, goal, tail)

    harness.heading(
        "A 32-sample block at 128 x 15,002 x 3: the median in f32 on all cores, beside apply_lcmv"
    )
    fixed = stream()
    row("magnitudes", pushes(fixed, 1000), goal=6)
    row("  planar output", pushes(fixed, 500, order=0), goal=6)
    row("  in real time at 1 kHz, so from cold caches", pushes(fixed, 100, pause=0.031))
    row("  on one core", pushes(stream(push_threads=1), 300))
    row("  in f64", pushes(stream(precision="f64"), 300))
    for threads, name in [
        (0, "  filtered, with refits always running"),
        (1, "  the same with the push on one core"),
    ]:
        busy = stream(memory=10, refit=0.032, band=(2, 40), push_threads=threads)
        times = pushes(busy, 400, pause=0.003)
        row(name, times, more=f", {busy.status()['refits']} refits")
        del busy
    vectors = pushes(stream(output="vectors"), 500)
    kernel, product = filters["weights"].astype("f4"), np.ones((45006, 32), "f4")
    row(
        "vectors, beside NumPy's bare product",
        vectors,
        harness.seconds(lambda: np.matmul(kernel, data[:32].T, out=product), 101),
        1,
    )

    regions = stream(output="regions", push_threads=1, memory=10, refit=60, band=(2, 40))
    pushes(regions, 2000)
    regions.refit()
    before, times = resident_megabytes(), pushes(regions, 18750)
    row("68 regions on one core, beside real time", times, 0.032, 100)
    regions.refit()
    print(f"Memory over ten minutes of that signal: from {before:.0f} to {resident_megabytes():.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
