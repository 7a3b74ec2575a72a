"""Writers of EDF, BDF and BrainVision files, from those formats' own descriptions."""

import numpy as np


def write_edf(path, signals, records, duration=1.0, annotations=None, bdf=False, reserved="", declared=None):
    """A signal is (label, unit, whole numbers, size of a step). `annotations` has bytes for each record."""
    width, top = (3, 2**23 - 1) if bdf else (2, 2**15 - 1)
    rows = [
        (label, unit, -step * 30000, step * 30000, -30000, 30000, len(values) // records)
        if step
        else (label, unit, -top - 1, top, -top - 1, top, len(values) // records)
        for label, unit, values, step in signals
    ]
    blocks = [
        np.asarray(values, "<i4")
        .view("u1")
        .reshape(-1, 4)[:, :width]
        .reshape(records, len(values) // records * width)
        for _, _, values, _ in signals
    ]
    if annotations:
        rows.append(("BDF Annotations" if bdf else "EDF Annotations", "", -1, 1, -top - 1, top, 40))
        blocks.append(np.array([list(text.ljust(40 * width, b"\0")) for text in annotations], "u1"))

    def field(value, length):
        return (f"{value:g}" if isinstance(value, float) else str(value)).encode("latin-1").ljust(length)

    start = [
        ("X X X X", 80),
        ("Startdate X X X X", 80),
        ("01.01.20", 8),
        ("00.00.00", 8),
        (256 * (len(rows) + 1), 8),
    ]
    start += [(reserved, 44), (declared or records, 8), (duration, 8), (len(rows), 4)]
    columns = [(0, 16), (None, 80), (1, 8), (2, 8), (3, 8), (4, 8), (5, 8), (None, 80), (6, 8), (None, 32)]
    table = [("" if index is None else row[index], length) for index, length in columns for row in rows]
    header = (b"\xffBIOSEMI" if bdf else b"0       ") + b"".join(field(*entry) for entry in start + table)
    path.write_bytes(header + np.hstack(blocks).tobytes())
    return path


def write_brainvision(path, values, names, stored="INT_16", vectorised=False, markers=(), common="", tail=""):
    """Channels x samples at 500 Hz, in steps of 0.5 uV. `stored` may also be "ASCII." or "ASCII,"."""
    ordered = values if vectorised else values.T
    if stored.startswith("ASCII"):
        lines = [" ".join(f"{value:.1f}" for value in row).replace(".", stored[-1]) for row in ordered]
        lines = (
            [f"{name} {line}" for name, line in zip(names, lines, strict=True)]
            if vectorised
            else [" ".join(names), *lines]
        )
        path.with_suffix(".eeg").write_text("\r\n".join(lines) + "\r\n")
        infos = f"[ASCII Infos]\nDecimalSymbol={stored[-1]}\n"
        infos += f"SkipLines={1 - vectorised}\nSkipColumns={int(vectorised)}"
    else:
        kind = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}[stored]
        path.with_suffix(".eeg").write_bytes(ordered.astype(kind).tobytes())
        infos = f"[Binary Infos]\nBinaryFormat={stored}"
    channels = "".join(f"Ch{index + 1}={name},,0.5,µV\n" for index, name in enumerate(names))
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n\n"
        f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
        f"MarkerFile={path.stem}.vmrk\nDataFormat={'ASCII' if stored.startswith('ASCII') else 'BINARY'}\n"
        f"DataOrientation={'VECTORIZED' if vectorised else 'MULTIPLEXED'}\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval=2000\n{common}\n{infos}\n\n[Channel Infos]\n{channels}{tail}",
        encoding="utf-8",
    )
    entries = "".join(
        f"Mk{index + 1}={kind},{name},{sample + 1},1,0\n"
        for index, (kind, name, sample) in enumerate(markers)
    )
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n\n"
        f"[Common Infos]\nCodepage=UTF-8\n\n[Marker Infos]\n{entries}",
        encoding="utf-8",
    )
    return path
