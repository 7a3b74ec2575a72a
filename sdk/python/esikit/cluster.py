"""Runs a table of `esikit batch` on a Dask cluster.

    rows = esikit.cluster.batch("cohort.csv", client)

Each task is one shard of the table, run by the esikit program of its worker. Dask runs a lost task again,
and the rows that it had finished are then current. The table, its inputs and its outputs must have the same
paths on every worker.
"""

from __future__ import annotations

import json
import os
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._library import PATH, Error, InputError

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["batch"]

# Enough to even out the workers' loads, while each task still shares a head among its rows.
_SHARDS_PER_THREAD = 4
_LEAST_SHARDS = 16


def batch(
    table: str | os.PathLike[str],
    client: Client,
    *,
    shards: int | None = None,
    threads: int = 1,
    plugins: Iterable[str | os.PathLike[str]] = (),
    force: bool = False,
) -> list[dict[str, Any]]:
    """Solves every row, and returns the rows as `esikit batch --json` gives them, in the table's order.

    A row that fails has the "status" "failed" and an "error". A table that is refused raises InputError
    before any task starts. `threads` is for each task; `force` also solves the rows that are current.
    """
    if shards is not None and shards < 1:
        raise InputError(f"shards={shards} is out of range. Give at least 1")
    arguments = [str(Path(table).absolute()), f"--threads={threads}"]
    arguments += [f"--plugin={Path(plugin).absolute()}" for plugin in plugins]
    planned = _rows([*arguments, "--check"])
    slots = sum(client.nthreads().values())
    count = min(len(planned), shards or max(_SHARDS_PER_THREAD * slots, _LEAST_SHARDS))
    arguments += ["--force"] if force else []
    futures = [
        client.submit(_rows, [*arguments, f"--shard={index + 1}/{count}"], pure=False)
        for index in range(count)
    ]
    rows: list[dict[str, Any]] = []
    for index, future in enumerate(futures):
        try:
            rows += future.result()
        except Exception as error:
            # The program crashed, or the shard outlived too many workers. The other shards still count.
            rows += [{**row, "status": "failed", "error": str(error)} for row in planned[index::count]]
    return sorted(rows, key=lambda row: row["line"])


def _rows(arguments: list[str]) -> list[dict[str, Any]]:
    command = [str(PATH.with_name("esikit")), "batch", "--json", "--quiet", *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=False)
    if not done.stdout:
        kind = InputError if done.returncode == 2 else Error
        raise kind(done.stderr.strip() or f"esikit batch ended with status {done.returncode}")
    rows: list[dict[str, Any]] = json.loads(done.stdout)["rows"]
    return rows
