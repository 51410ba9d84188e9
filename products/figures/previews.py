"""Small maps for the Dagster UI, as PNG."""

import io
from datetime import date

from PIL import Image

from ...warehouse.tables import TABLES
from ...warehouse.views import Connection, frame, select_from
from .. import confidence as trust
from ..places import Places
from ..selection import is_synthetic
from ..targets import targets_of
from .cell_map import Atlas
from .maps import Chances, Panel, small_maps, tercile_map
from .palette import SKILL
from .sheet import Sheet, house_style

_SKILL = """
    select metric, cell_id, value from skill_by_cell
    where model = $model and season = $season and lead = $lead and value is not null
"""
_FORECAST = f"""
    select season, lead, target_start, cell_id, p_below, p_normal, p_above, flag, rpss, skilful
    from forecast_versions
    left join {trust.CELL_TRUST} using (model, season, lead, cell_id)
    where model = $model and issued = $issued
    qualify version = max(version) over ()
"""
_MOST_BYTES = 40_000


def skill_map(con: Connection, model: str, season: str, lead: int) -> bytes | None:
    """RPSS in each cell, or MSSS for a model without probabilities. None if there is neither."""
    scores = frame(con, _SKILL, {"model": model, "season": season, "lead": lead})
    metric = next((name for name in ("rpss", "msss") if name in scores["metric"]), None)
    if metric is None:
        return None
    with house_style():
        atlas = Atlas(Places.read(con))
        title = f"{metric.upper()} of {model}, {season}, lead {lead}"
        panel = Panel.of(title, atlas, scores.filter(metric=metric), SKILL)
        return _png(con, small_maps(atlas, [panel], width=4, tallest=3))


def forecast_map(con: Connection, issued: date, model: str) -> bytes | None:
    """The likeliest tercile of the issue's soonest target, masked as in the bulletin. None if it has none.

    Skill tables that `con` lacks are added to it, empty.
    """
    present = frame(con, "select table_name from information_schema.tables")["table_name"]
    for name in set(trust.TABLES) - set(present):
        con.execute(f"create temp view {name} as {select_from(TABLES[name], [])}")
    rows = frame(con, _FORECAST, {"model": model, "issued": issued})
    if rows["p_below"].is_null().all():
        return None
    target = targets_of(con, rows)[0]
    with house_style():
        atlas = Atlas(Places.read(con))
        chances = Chances.of(atlas, target.among(rows))
        return _png(con, tercile_map(atlas, chances, f"{model}: {target}", labels={}, height=3))


def _png(con: Connection, sheet: Sheet) -> bytes:
    """In few colours, and shrunk if need be, since the image is stored in Dagster's event log."""
    image = Image.open(io.BytesIO(sheet.save("png", synthetic=is_synthetic(con), dpi=100))).convert("RGB")
    while True:
        file = io.BytesIO()
        image.quantize(128, Image.Quantize.MAXCOVERAGE).save(file, "png", optimize=True)
        if file.tell() < _MOST_BYTES:
            return file.getvalue()
        image = image.resize((image.width * 4 // 5, image.height * 4 // 5))
