"""Runs a table of `esikit batch` on a Dask cluster.

    rows = esikit.cluster.batch("cohort.csv", client)

Each task is one shard of the table, run within its worker. Dask runs a lost task again,
and the rows that it had finished are then current. The table, its inputs and its outputs must have the same
paths on every worker.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._jobs import run_batch
from ._library import InputError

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
    isolate: bool = False,
) -> list[dict[str, Any]]:
    """Solves every row, and returns the rows as `esikit batch --json` gives them, in the table's order.

    A row that fails has the "status" "failed" and an "error". A table that is refused raises InputError
    before any task starts. `threads` is for each task; `force` also solves the rows that are current. With
    `isolate`, a plugin that crashes fails only its row, and does not end its worker.
    """
    if shards is not None and shards < 1:
        raise InputError(f"shards={shards} is out of range. Give at least 1")
    path = Path(table).absolute()
    named = {"threads": threads, "plugin": [Path(plugin).absolute() for plugin in plugins]}
    planned = _rows(path, {**named, "check": True})
    slots = sum(client.nthreads().values())
    count = min(len(planned), shards or max(_SHARDS_PER_THREAD * slots, _LEAST_SHARDS))
    named |= {"force": force, "isolate": isolate}
    futures = [
        client.submit(_rows, path, {**named, "shard": f"{index + 1}/{count}"}, pure=False)
        for index in range(count)
    ]
    rows: list[dict[str, Any]] = []
    for index, future in enumerate(futures):
        try:
            rows += future.result()
        except Exception as error:
            # The shard outlived too many workers, or a worker refused it. The other shards still count.
            failure = {
                "status": "failed",
                "error": str(error),
                "error_code": getattr(error, "code", "no-worker"),
            }
            rows += [{**row, **failure} for row in planned[index::count]]
    return sorted(rows, key=lambda row: row["line"])


def _rows(table: Path, named: dict[str, Any]) -> list[dict[str, Any]]:
    # With no monitor, since the rows carry their own errors and warnings.
    rows: list[dict[str, Any]] = run_batch(table, named, None)["rows"]
    return rows
