"""A folder of Parquet files that holds a sweep, and from which it resumes.

Each file holds a range of rows, and is named by that range and by a checksum of its bytes. It appears whole or not at
all. Everything else in the folder begins with `_` or `.`, which Parquet readers pass over.
"""

import json
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from fishery_abm import limits
from fishery_abm.errors import InputError, warn
from fishery_abm.files import PathLike, replacing
from fishery_abm.files.saving import write_pieces
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.own_code import OwnCode, checksum
from fishery_abm.version import __version__

FORMAT = 1
_RECORD, _LOCK = "_sweep.json", ".lock"
_PART = re.compile(r"part-(\d{12})-(\d{12})-([0-9a-f]{16})\.parquet")


def _read_record(folder: Path) -> dict[str, Any] | None:
    path = folder / _RECORD
    if not path.is_file():
        return None
    try:
        record = dict(json.loads(path.read_bytes()))
        if record["format"] > FORMAT:
            raise InputError(f"{path}: store format {record['format']} is later than {FORMAT}; upgrade fishery-abm")
        if "code" in record:
            code = record["code"]
            record["code"] = {"python": code["python"]} | {
                kind: dict(code[kind]) for kind in ("instructions", "source")
            }
        return {**record, "identity": dict(record["identity"]), "seed": int(record["seed"])}
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: damaged, so the store's sweep is unknown; choose a new folder") from None


def stored_seed(folder: PathLike) -> int | None:
    """A sweep that was begun with no seed resumes with the one that was drawn."""
    record = _read_record(Path(folder).expanduser())
    return record["seed"] if record else None


def lacks_returns(folder: PathLike) -> bool:
    """A store that was begun without `discounted_profit` and `mean_catch` goes on without them."""
    record = _read_record(Path(folder).expanduser())
    return record is not None and record["identity"].get("discount") is None


class Store:
    def __init__(self, folder: PathLike, job: Job) -> None:
        self.folder, self._job, self.reused = Path(folder).expanduser(), job, 0
        self._code = OwnCode(job)
        self._identity = {
            "scenario": job.scenario.fingerprint,
            "points": job.points.fingerprint(),
            "engine": job.engine,
            "replicates": job.replicates,
            "seed": job.seed,
            "discount": job.keep.discount,
            "code": self._code.outline(),
        }
        self._schema: pa.Schema = None  # of the first part, which all that are added or read follow
        self._check()

    def _check(self) -> None:
        folder = self.folder
        if not folder.parent.is_dir():
            raise InputError(f"{folder}: the folder '{folder.parent}' does not exist; create it, or choose another")
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: this is a file; a store is a folder, so choose another name")
        record = _read_record(folder)
        if record is None and any(not entry.name.startswith(".") for entry in folder.glob("*")):
            raise InputError(f"{folder}: holds other files and no sweep; choose a new or empty folder")
        if record and (changed := self._differences(record)):
            raise InputError(
                f"{folder}: holds another sweep, which differs in its {' and '.join(changed)}; "
                f"repeat the one described in {_RECORD}, or choose a new folder"
            )

    def _differences(self, record: dict[str, Any]) -> list[str]:
        changed = [key for key, ours in self._identity.items() if record["identity"].get(key) != ours]
        if "code" not in record:
            return changed
        names = self._code.changes(record["code"])
        return [key for key in changed if key != "code"] + [f"code ({', '.join(names[:5])})"] * bool(names)

    @contextmanager
    def opened(self) -> Iterator[list[range]]:
        """Hold the store, and yield the ranges of rows that it lacks."""
        lock = FileLock(self.folder / _LOCK, timeout=0)
        try:
            self.folder.mkdir(exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(f"{self.folder}: in use by another sweep; wait for it, or choose another folder") from None
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written ({error.strerror}); choose another folder") from None
        try:
            self._check()
            for draft in self.folder.glob(".draft-*"):
                draft.unlink()
            if (record := _read_record(self.folder)) is None:
                self._write_record(self._new_record())
            elif "code" not in record and self._identity["code"]:
                logging.getLogger("fishery_abm").warning(
                    "%s has no record of the helpers and arrays that your code reads, so they are taken to be "
                    "unchanged. If they have changed, choose a new folder.",
                    self.folder,
                )
                self._write_record({**record, "code": self._code.record})
            missing, self._has_reporters = self._missing(), record is None or "reporters" in record
            self._schema = next((pq.read_schema(part).remove_metadata() for part in self._parts()), None)
            yield missing
        finally:
            lock.release()

    def _new_record(self) -> dict[str, Any]:
        job = self._job
        axes = {
            path: axis.tolist() if len(axis) <= 1000 else {"count": len(axis), "first": axis[0], "last": axis[-1]}
            for path, axis in job.points.axes.items()
        }
        return {
            "format": FORMAT,
            "version": __version__,
            "engine": job.engine,
            "seed": job.seed,
            "replicates": job.replicates,
            "rows": job.lanes,
            "scenario": job.scenario.portable_toml(),
            "grid" if job.points.grid else "points": axes,
            "identity": self._identity,
            "code": self._code.record,
            "reporters": True,
        }

    def _write_record(self, record: dict[str, Any]) -> None:
        with replacing(self.folder / _RECORD) as draft:
            draft.write_text(json.dumps(record, indent=1, default=str), encoding="utf-8")

    def _parts(self) -> list[Path]:
        return sorted(path for path in self.folder.iterdir() if _PART.fullmatch(path.name))

    def _missing(self) -> list[range]:
        missing, reached = [], 0
        for path in self._parts():
            _, start, stop, expected = path.stem.split("-")
            if int(start) < reached or int(stop) > self._job.lanes or checksum(path.read_bytes()) != expected:
                warn(f"{path}: damaged, so its runs are done again")
                path.unlink()
            else:
                missing.append(range(reached, int(start)))
                reached = int(stop)
        missing = [rows for rows in [*missing, range(reached, self._job.lanes)] if rows]
        self.reused = self._job.lanes - sum(map(len, missing))
        return missing

    def _pieces(self, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """An older store's parts may differ in their types, as the pandas that wrote them did."""
        schema = pa.schema(map(self._schema.field, columns or self._schema.names))
        return (pq.ParquetFile(part).read(schema.names).cast(schema) for part in self._parts())

    def add(self, start: int, table: pd.DataFrame) -> None:
        buffer, rows = pa.BufferOutputStream(), pa.Table.from_pandas(table, preserve_index=False)
        if self._schema is None:
            self._schema = pa.schema(
                f.with_type(pa.string()) if f.type == pa.large_string() else f for f in rows.schema
            )
        pq.write_table(self._fitted(rows), buffer, use_dictionary=["status"])
        content = buffer.getvalue()
        name = f"part-{start:012}-{start + len(table):012}-{checksum(content)}.parquet"
        with replacing(self.folder / name) as draft:
            draft.write_bytes(content)

    def _fitted(self, rows: pa.Table) -> pa.Table:
        """A store that was begun without a subclass's reporters goes on without them."""
        names = self._schema.names
        unfit = [name for name in rows.column_names if name not in names and self._has_reporters]
        columns = []
        for field in self._schema:
            try:
                columns.append(
                    rows[field.name].cast(field.type)
                    if field.name in rows.column_names
                    else pa.nulls(len(rows), field.type)
                )
            except pa.ArrowInvalid:
                unfit.append(field.name)
        if unfit:
            raise InputError(
                f"{self.folder}: the first runs had no reporter '{unfit[0]}', or gave another kind of value for it; "
                "give every run the same reporters, each always a number or always text, and choose a new folder"
            )
        return pa.table(columns, schema=self._schema)

    def read(self, columns: list[str] | None = None) -> pd.DataFrame:
        width = len(columns or self._schema)
        limits.check_table(self._job.lanes, width, f"read some columns with pandas.read_parquet('{self.folder}')")
        return pa.concat_tables(self._pieces(columns)).to_pandas()

    def head(self) -> pd.DataFrame:
        """The rows of the first part."""
        return next(self._pieces()).to_pandas()

    def endings(self) -> "pd.Series[int]":
        counts = (piece["status"].to_pandas().value_counts() for piece in self._pieces(["status"]))
        return pd.concat(counts).groupby(level=0).sum()

    def export(self, path: Path, provenance: Callable[[], dict[str, Any]]) -> None:
        """Write the whole table to one file, a part at a time."""
        write_pieces((piece.to_pandas() for piece in self._pieces()), path, provenance)
