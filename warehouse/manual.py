"""Writes the manual's page of tables from their schemas: `python -m rainhouse.warehouse.manual`."""

from .schema import Table
from .tables import GROUPS

_INTRODUCTION = """\
# Tables

Query these tables with `rainhouse sql`, or open `warehouse.duckdb` in any DuckDB client. Longitudes run from
-180 to 180, a month is its first day, amounts are millimetres, and `_z` is a standardised anomaly. What is
missing or undefined is null.

The rows are stored as Parquet under `tables/`, but those files are not the tables:

- Columns listed under "Folders" are in the folders' names, not in the files. A window of days is stored
  under `season`, with its `lead` in days.
- Some columns are null or absent in the files, and the table fills them in. Among them are the `_value`
  columns of rain, and `quantiles_mm` in large studies.
- Views and macros have no files.
- On a direct `read_parquet` of the folders, DuckDB 2.0.1 can ignore a filter when the query has a window
  function. The tables do not have this fault.

To get a whole table as one file, run `COPY hindcasts TO 'hindcasts.parquet'` in a DuckDB client.
`make docs` writes this page from the schemas in `warehouse/tables/`.
"""


def page() -> str:
    parts = [_INTRODUCTION]
    for title, module in GROUPS.items():
        parts.append(f"## {title}\n")
        parts += [_section(table) for table in module.TABLES]
        parts += [f"### `{view.name}`\n\n{view.description}\n" for view in module.VIEWS]
    return "\n".join(parts)


def _section(table: Table) -> str:
    folders = f" Folders: {', '.join(f'`{name}`' for name in table.partition_by)}." * bool(table.partition_by)
    rows = [f"| `{column.name}` | {column.type} | {column.description} |" for column in table.columns]
    head = [f"### `{table.name}`", "", table.description + folders, "", "| Column | Type | Meaning |"]
    return "\n".join([*head, "|---|---|---|", *rows, ""])


if __name__ == "__main__":
    print(page(), end="")
