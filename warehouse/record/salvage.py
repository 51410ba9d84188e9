"""Saving an issued forecast that has no whole second copy: from the catalogue, or from its Parquet files."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from ...studies.months import clock_of
from ..catalogue import FILE
from ..receipts import Receipt, Unit, escape, hash_file
from ..store import Warehouse
from ..tables import TABLES
from ..tables.issued import PARTITIONS
from ..views import OFFLINE, Connection, frame, literal

_TABLES = [table for table in TABLES.values() if table.partition_by == PARTITIONS]
_OF_VERSION = "where issued = $issued and model = $model and version = $version"


def place_of(unit: Unit) -> dict[str, object]:
    """The columns that name an issued version, from its unit."""
    _, label, model, version = unit
    clock = clock_of(label)
    return {"model": model, "issued": clock.date(clock.parse(label)), "version": int(version)}


def versions_on_disk(warehouse: Warehouse) -> set[Unit]:
    files = (warehouse.path / "tables").glob("forecast_versions/issued=*/model=*/version=*/*.parquet")
    found = ([file.name, *(unquote(part.partition("=")[2]) for part in file.parts[-4:-1])] for file in files)
    # The folders give the whole label of an issue on a date, so its files' names leave that out.
    return {
        ("forecast", issued if name.startswith("forecast-") else issued[:7], model, version)
        for name, issued, model, version in found
    }


def versions_in_catalogue(warehouse: Warehouse) -> set[Unit]:
    with _catalogue(warehouse) as con:
        label = "if(json_exists(settings, '$.study.weekly'), issued::text, strftime(issued, '%Y-%m'))"
        listed = f"select 'forecast', {label}, model, version::text from issuances"
        return set(con.execute(listed).fetchall()) if "issuances" in _copied(con) else set()
    return set()


def from_catalogue(warehouse: Warehouse, unit: Unit) -> bool:
    """Write a version again from the catalogue's copy of its rows. Says whether that had them."""
    place = place_of(unit)
    with _catalogue(warehouse) as con:
        copied = _copied(con)
        rows = {
            t.name: frame(con, f"from {t.name} {_OF_VERSION}", place) for t in _TABLES if t.name in copied
        }
        if not all(len(rows.get(name, ())) for name in ("issuances", "forecast_versions")):
            return False
        if weekly := json.loads(rows["issuances"]["settings"].item())["study"].get("weekly"):
            leads = {name: first - 1 for name, (first, _) in weekly["periods"].items()}
            stored = {"season": pl.col("period"), "lead": pl.col("period").replace_strict(leads)}
            rows = {
                name: own.with_columns(**stored) if "period" in own else own for name, own in rows.items()
            }
        # Places that a migration added are a unit of their own.
        apart = warehouse.receipt(("forecast_places", *unit[1:]))
        with warehouse.write(unit, rows["issuances"]["fingerprint"].item()) as writer:
            for name in sorted(rows.keys() - (apart.rows if apart else ())):
                writer.add(
                    name, rows[name].select(c for c in rows[name].columns if c in TABLES[name].arrow.names)
                )
        return True
    return False


def from_files(warehouse: Warehouse, unit: Unit) -> bool:
    """Write a lost receipt again, from Parquet files that can be read. Says whether there were such."""
    *_, model, version = unit
    folders = f"*/issued={place_of(unit)['issued']}/model={escape(model)}/version={version}"
    found = sorted((warehouse.path / "tables").glob(f"{folders}/forecast[+-]*.parquet"))
    try:
        tables = {file: pq.ParquetFile(file).read() for file in found}
    except (OSError, pa.ArrowException):
        return False
    rows = sum((Counter({_table_of(file): len(table)}) for file, table in tables.items()), Counter())
    if not (rows["issuances"] and rows["forecast_versions"]):
        return False
    about = next(table for file, table in tables.items() if _table_of(file) == "issuances")
    files = {file.relative_to(warehouse.path).as_posix(): hash_file(file) for file in found}
    with warehouse.scratch() as folder:
        warehouse.commit(folder, Receipt(unit, about["fingerprint"][0].as_py(), files, dict(rows)))
    return True


def _table_of(file: Path) -> str:
    return file.parts[-5]


def _copied(con: Connection) -> set[str]:
    return {name for (name,) in con.execute("select table_name from duckdb_tables()").fetchall()}


@contextmanager
def _catalogue(warehouse: Warehouse) -> Iterator[Connection]:
    """The catalogue as it is on disk, or an empty database. One that fails to read ends the block quietly."""
    with duckdb.connect(config=OFFLINE) as con:
        with suppress(duckdb.Error):
            con.execute(f"attach {literal(warehouse.path / FILE)} as warehouse (read_only); use warehouse")
        with suppress(duckdb.Error):
            yield con
