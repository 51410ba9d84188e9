"""One description of a table gives its Arrow schema, its checks and its page in the manual."""

from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from ..studies.seasons import SEASON_PATTERN

_ARROW_TYPES = {
    "VARCHAR": pa.string(),
    "BOOLEAN": pa.bool_(),
    "INTEGER": pa.int32(),
    "BIGINT": pa.int64(),
    "FLOAT": pa.float32(),
    "DOUBLE": pa.float64(),
    "DATE": pa.date32(),
    "TIMESTAMP": pa.timestamp("us"),
    "FLOAT[]": pa.list_(pa.float32()),
}


@dataclass(frozen=True)
class Column:
    """`type` is DuckDB's name for it. `low` and `high` bound the values that pass the checks.

    An `optional` column may be absent from a file, such as one of an older release, and then reads as null.
    `fallback` is SQL over the stored columns that stands in wherever the column is null or absent.
    A `computed` column is never stored: it is that SQL over the stored columns.
    A column that is only `shown_if` some SQL holds is otherwise null in the catalogue. Steps see all of it.
    """

    name: str
    type: str
    description: str
    required: bool = False
    low: float | None = None
    high: float | None = None
    optional: bool = False
    fallback: str | None = None
    computed: str | None = None
    shown_if: str | None = None

    @property
    def may_be_absent(self) -> bool:
        return self.optional or self.fallback is not None

    @property
    def sql(self) -> str:
        """The column's value, from the stored columns."""
        if self.computed:
            return f"cast({self.computed} as {self.type})"
        if self.fallback:
            return f'coalesce("{self.name}", cast({self.fallback} as {self.type}))'
        return f'"{self.name}"'

    @property
    def shown(self) -> str:
        return f"case when {self.shown_if} then {self.sql} end" if self.shown_if else self.sql


@dataclass(frozen=True)
class Packing:
    """A shorter form of the column `name`: `columns` that only the files have, and SQL to unpack them."""

    name: str
    columns: tuple[Column, ...]
    sql: str


@dataclass(frozen=True)
class Table:
    """`key` identifies a row. `partition_by` names the hive folders, outermost first."""

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    partition_by: tuple[str, ...] = ()
    packed: Packing | None = None

    def __post_init__(self) -> None:
        if SEASON in self.columns and PERIOD not in self.columns:
            object.__setattr__(self, "columns", (*self.columns, PERIOD))

    @property
    def stored(self) -> tuple[Column, ...]:
        return tuple(column for column in self.columns if not column.computed)

    @cached_property
    def arrow(self) -> pa.Schema:
        """The schema of the stored columns, which is what a step writes."""
        return pa.schema([(column.name, _ARROW_TYPES[column.type]) for column in self.stored])


@dataclass(frozen=True)
class View:
    """A view or a set of macros, defined by the SQL file `file` (as in `skill/leaderboard`).

    A view's file holds one SELECT. With `macros`, the file holds CREATE MACRO statements.
    """

    name: str
    description: str
    file: str
    macros: bool = False


MODEL = Column("model", "VARCHAR", "The model's name in the study file", required=True)
# A window of days is stored as a season is, with its name and its lead in days, so one key serves both.
_IS_SEASON = f"regexp_full_match(season, '{SEASON_PATTERN}')"
SEASON = Column(
    "season", "VARCHAR", "As in FMA or Feb; null for a window of days", required=True, shown_if=_IS_SEASON
)
LEAD = Column(
    "lead",
    "INTEGER",
    "Months from the issue to the target's first month; null for a window of days",
    required=True,
    shown_if=_IS_SEASON,
)
PERIOD = Column("period", "VARCHAR", "The name of the season, or of the window of days", computed="season")
CELL = Column("cell_id", "BIGINT", "The cell, station or basin; see `cells`", required=True)
TARGET_START = Column("target_start", "DATE", "The target's first day", required=True)
BELL = Packing(
    "quantiles_mm",
    (
        Column("bell_centre", "DOUBLE", "The centre of a normal or Student's distribution", optional=True),
        Column("bell_scale", "DOUBLE", "Its scale", optional=True),
        Column("bell_shape", "VARCHAR", "Its quantiles at centre 0 and scale 1, as a list", optional=True),
    ),
    "cast(list_transform(cast(bell_shape as double[]), lambda z: greatest(bell_centre + bell_scale * z, 0)) "
    "as float[])",
)
