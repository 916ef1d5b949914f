"""The file that a job writes: parquet, with a row of results for each of its cells.

Its metadata says which shards the rows came from, so that it is never used once they have changed.
"""

import io
import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.json
import pyarrow.parquet as pq

from pursuitlab.errors import UserError
from pursuitlab.files.atomic import atomically
from pursuitlab.trials.fingerprint import digest
from pursuitlab.trials.shard import Shard

_UNREADABLE = (OSError, ValueError, KeyError, TypeError, pa.ArrowException)


def write_rows(path: Path, rows: Sequence[dict[str, Any]], shards: Sequence[Shard]) -> None:
    # By way of JSON, because pyarrow's other ways import pandas, which costs a job half a second.
    lines = "\n".join(map(json.dumps, rows)).encode()
    at_once = pyarrow.json.ReadOptions(use_threads=False, block_size=len(lines) + 1)
    table = pyarrow.json.read_json(io.BytesIO(lines), at_once)
    table = table.replace_schema_metadata({"stats": _stats(shards), "contents": _contents(shards)})
    with atomically(path) as partial, partial.open("wb") as file:
        pq.write_table(table, file, write_page_checksum=True)


def read_rows(path: Path) -> list[dict[str, Any]]:
    """The rows, each without the columns that only others have."""
    try:
        rows = _open(path).read(use_threads=False).to_pylist()
    except _UNREADABLE:
        raise UserError(f"{path} is damaged. Delete it, and run the study again.") from None
    return [{column: value for column, value in row.items() if value is not None} for row in rows]


def came_from(path: Path, shards: Sequence[Shard]) -> bool:
    """Whether the file is there, and was made from these very shards."""
    try:
        made = _open(path).schema_arrow.metadata
        # A copy of the folder has other times, so then the shards must be read.
        return bool(
            made[b"stats"].decode() == _stats(shards)
            or made[b"contents"].decode() == _contents(shards)
        )
    except _UNREADABLE:
        return False


def _open(path: Path) -> Any:
    return pq.ParquetFile(pa.BufferReader(path.read_bytes()), page_checksum_verification=True)


def _stats(shards: Sequence[Shard]) -> str:
    stats = {shard.path.name: shard.path.stat() for shard in shards}
    return digest([(name, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in stats.items()])


def _contents(shards: Sequence[Shard]) -> str:
    return digest([(shard.path.name, zlib.crc32(shard.path.read_bytes())) for shard in shards])
