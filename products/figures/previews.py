"""Small maps for the Dagster UI. Pillow draws them, since a run should not wait for matplotlib to load."""

import io
from collections.abc import Sequence
from datetime import date

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...studies.seasons import is_season
from ...warehouse.views import Connection, frame
from ..chances import LEAN_FROM, Chances, read_cells
from ..language import number
from ..palette import ALARM, FAINT, INK, NO_LEAN, NO_SKILL, SKILL, Scale
from ..places import Places
from ..selection import is_synthetic
from ..subjects import subject_of
from ..targets import issued_targets
from .map_frame import MapFrame

_SKILL = """
    select cell_id, value from skill_by_cell
    where model = $model and season = $season and lead = $lead and metric = $metric and value is not null
"""
_SIZE, _MARGIN, _KEY_WIDTH, _LINE = 300, 22, 190, 14
# A line of the key: its words, and its colour or None for a heading.
Key = Sequence[tuple[str, str | None]]


def skill_map(con: Connection, model: str, season: str, lead: int, *, borders: bool = True) -> bytes | None:
    """RPSS in each cell, or MSSS for a model without probabilities, as PNG. None if there is neither."""
    for metric in ("rpss", "msss"):
        scores = frame(con, _SKILL, {"model": model, "season": season, "lead": lead, "metric": metric})
        if len(scores):
            places = Places.read(con)
            colours = SKILL.rgba(places.align(scores)["value"].to_numpy())
            title = f"{metric.upper()} of {model}, {season}" + f", lead {lead}" * is_season(season)
            return _png(con, MapFrame(places, borders=borders), colours, title, _key(SKILL))
    return None


def forecast_map(con: Connection, issued: date, model: str, *, borders: bool = True) -> bytes | None:
    """The likeliest tercile of the issue's soonest target, masked as in the bulletin. None if it has none."""
    targets = issued_targets(con, issued, model)
    if not targets:
        return None
    places, subject = Places.read(con), subject_of(con)
    chances = Chances.of(read_cells(con, places, issued, targets[0].task(model)))
    if (chances.absent | chances.dry).all():
        return None
    key = [line for scale in subject.scales[::-1] for line in _key(scale, LEAN_FROM)]
    key += [("No clear lean", NO_LEAN), ("No demonstrated skill", NO_SKILL)][: 1 + chances.verified]
    title = f"{model}: {targets[0]}" + " (UNVERIFIED)" * (not chances.verified)
    return _png(con, MapFrame(places, borders=borders), chances.rgba(subject.scales), title, key)


def _key(scale: Scale, least: float | None = None) -> Key:
    edges = [f"from {number(edge, None)}".replace("−", "-") for edge in (least, *scale.edges)]
    edges[0] = "less" if least is None else edges[0]
    return [(scale.title, None), *zip(edges[::-1], scale.colours[::-1], strict=True)]


def _png(con: Connection, view: MapFrame, colours: np.ndarray, title: str, key: Key) -> bytes:
    """In few colours, since the image is stored in Dagster's event log."""
    drawn = _map(view, (255 * colours[:, :3]).round().astype("uint8"))
    size = drawn.width + _KEY_WIDTH, max(drawn.height, _LINE * len(key)) + 2 * _MARGIN
    image = Image.new("RGB", size, "white")
    image.paste(drawn, (0, _MARGIN))
    pen, font = ImageDraw.Draw(image), ImageFont.load_default(12)
    pen.text((2, 2), title, INK, font)
    for row, (words, colour) in enumerate(key):
        left, top = drawn.width + 12, _MARGIN + row * _LINE
        if colour:
            pen.rectangle((left, top + 2, left + 16, top + _LINE - 1), colour, FAINT)
        pen.text((left + 22 * bool(colour), top), words, INK, font)
    if is_synthetic(con):
        pen.text((2, image.height - 16), "SYNTHETIC DATA", ALARM, font)
    file = io.BytesIO()
    image.quantize(128, Image.Quantize.FASTOCTREE).save(file, "png")
    return file.getvalue()


def _map(view: MapFrame, rgb: np.ndarray) -> Image.Image:
    """Places that make no map get a stripe each."""
    if not view.mapped:
        size = _SIZE, min(_LINE * len(rgb), _SIZE)
        return Image.fromarray(rgb[:, None]).resize(size, Image.Resampling.NEAREST)
    width, height = map(round, view.fit(1.4 * _SIZE, _SIZE))
    image = Image.new("RGB", (width, height), "white")
    pen = ImageDraw.Draw(image)

    def pixels(degrees: np.ndarray) -> np.ndarray:
        return (degrees - (view.low[0], view.high[1])) / (view.high - view.low) * (width, -height)

    places = view.places
    if places.gridded:
        cells = view.raster(width)[::-1]
        grid = Image.fromarray(np.where((cells >= 0)[..., None], rgb[cells], 255).astype("uint8"))
        corner, opposite = pixels(np.array([[view.x[0], view.y[-1]], [view.x[-1], view.y[0]]])).astype(int)
        image.paste(grid.resize(tuple((opposite - corner).clip(1)), Image.Resampling.NEAREST), tuple(corner))
    lines = view.lines(width)
    for line in lines.land + lines.lakes + lines.borders:
        pen.line(pixels(line).ravel().tolist(), FAINT)
    if not places.gridded:
        radius = np.clip(0.2 * width / np.sqrt(len(places)), 2, 7)
        for (x, y), colour in zip(
            pixels(np.column_stack([places.lon, places.lat])), rgb.tolist(), strict=True
        ):
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), tuple(colour), FAINT)
    return image
