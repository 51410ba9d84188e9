"""An issue's scenarios as arrays, for pages and exports."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ..warehouse.views import Connection, frame
from .places import Places


@dataclass(frozen=True)
class Paths:
    """`cells` is `(scenario, month, place)`, ordered as `Places`. `means` has regions for places."""

    model: str
    months: list[date]
    cells: np.ndarray
    regions: list[str]
    means: np.ndarray

    @classmethod
    def read(cls, con: Connection, places: Places, issued: date) -> "Paths | None":
        """None if the issue has no scenarios. If it has had several models', the latest counts."""
        sql = """from scenarios semi join (
            from issuances semi join scenarios using (model, issued, version)
            where issued = $issued order by made_at desc limit 1
        ) using (model, issued) where issued = $issued"""
        rows = frame(con, sql, {"issued": issued})
        if rows.is_empty():
            return None
        first, last = (np.datetime64(day, "M") for day in (issued, rows["month"].sort()[-1]))
        regions = sorted(rows["region"].drop_nulls().unique(), key=lambda name: (name != "all", name))

        def gather(column: str, names: list) -> np.ndarray:
            own = rows.drop_nulls(column)
            values = np.full(
                (rows["scenario"].sort()[-1], (last - first).astype(int) + 1, len(names)), np.nan
            )
            month = (own["month"].to_numpy().astype("datetime64[M]") - first).astype(int)
            place = own[column].replace_strict(names, range(len(names))).to_numpy()
            values[own["scenario"].to_numpy() - 1, month, place] = own["value"].to_numpy()
            return values

        months = np.arange(first, last + 1).astype("datetime64[D]").tolist()
        return cls(
            rows["model"][0],
            months,
            gather("cell_id", places.id.tolist()),
            regions,
            gather("region", regions),
        )
