import io
import json
from itertools import combinations, product

import altered_demos as demos
import numpy as np
import pytest
import shapely
from altered_demos import ISSUED, altered
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex, to_rgb
from PIL import Image

from rainhouse.products import palette, subjects
from rainhouse.products.chances import Chances, whole_per_cents
from rainhouse.products.figures.cell_map import Atlas
from rainhouse.products.figures.geography import read_outlines
from rainhouse.products.figures.map_frame import MapFrame
from rainhouse.products.figures.maps import Panel, small_maps
from rainhouse.products.figures.previews import forecast_map, skill_map
from rainhouse.products.figures.sheet import house_style
from rainhouse.products.places import Places
from rainhouse.studies.keys.domain import Domain
from rainhouse.studies.months import first_day
from rainhouse.studies.quantities import QUANTITIES
from rainhouse.warehouse.catalogue import open_catalogue

# Full protanopia and deuteranopia in linear RGB, from Machado et al. 2009.
BLINDNESS = (
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
)


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB")) / 255


def where_coloured(png, colour):
    """The rows and columns of the pixels of about this colour."""
    return np.nonzero(np.abs(pixels(png) - to_rgb(colour)).max(axis=2) < 0.03)


def test_each_cell_takes_the_colour_of_its_likeliest_tercile_unless_it_is_masked():
    below, normal, above = (scale.colours for scale in subjects.RAIN.scales)
    cases = [
        ((72, 18, 10), "", below[-1]),
        ((40, 35, 25), "", below[0]),
        ((25, 45, 30), "", normal[0]),
        ((15, 30, 55), "", above[2]),
        ((30, 31, 39), "", palette.NO_LEAN),
        ((45, 10, 45), "", palette.NO_LEAN),
        ((50, 20, 30), "tied", palette.NO_LEAN),
        ((5, 15, 80), "masked", palette.NO_SKILL),
        ((np.nan,) * 3, "dry", palette.BLANK),
    ]
    chances, state, expected = map(np.array, zip(*cases, strict=True))
    usual = np.tile([33, 34, 33], (len(cases), 1))
    usual[state == "tied"] = 48, 20, 32
    masked = np.isin(state, ["dry", "masked"])
    colours = Chances(chances, usual, state == "dry", masked, ~masked, True).rgba(subjects.RAIN.scales)
    assert [to_hex(colour) for colour in colours] == list(expected)


@pytest.mark.parametrize("matrix", BLINDNESS)
@pytest.mark.parametrize("subject", [*map(subjects.Subject, QUANTITIES.values())], ids=QUANTITIES)
def test_colour_blind_readers_can_tell_the_outcomes_apart(matrix, subject):
    def seen(colour):
        return np.clip(matrix @ np.array(to_rgb(colour)) ** 2.2, 0, 1) ** (1 / 2.2)

    families = [*(scale.colours for scale in subject.scales), [palette.NO_SKILL], [palette.NO_LEAN]]
    for first, second in combinations(families, 2):
        for one, other in product(first, second):
            assert np.linalg.norm(seen(one) - seen(other)) > 0.12, (one, other)


@given(st.lists(st.floats(0.001, 1), min_size=3, max_size=3))
def test_whole_per_cents_add_up_and_stay_near_the_truth(shares):
    rounded = whole_per_cents(np.array([shares]))[0]
    assert sum(rounded) == 100
    assert rounded == pytest.approx([100 * share / sum(shares) for share in shares], abs=0.67)


@pytest.mark.parametrize("gridded", [True, False])
def test_a_domain_across_the_date_line_is_drawn_in_one_piece(tmp_path, gridded):
    lon, ring = np.array([178.5, 179.5, 180.5]), [[-180, 0], [-179, 0], [-179, 1], [-180, 0]]
    (tmp_path / "r.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    axes = (np.array([0.5]), lon) if gridded else (np.empty(0), np.empty(0))
    places = Places(np.arange(3), np.full(3, 0.5), lon, list("abc"), *axes)
    view = MapFrame(places, read_outlines(Domain(regions=str(tmp_path / "r.json"))))
    assert (view.low[0], view.high[0]) == pytest.approx((178, 181), abs=0.6)
    assert sorted(view.lines(300).regions[0][:, 0]) == [180, 180, 181, 181]


def test_outlines_that_have_gone_or_broken_are_done_without(tmp_path):
    (tmp_path / "broken.json").write_text('{"features": [{"geometry": {"type": "Polygon"}}]}')
    for name in ("gone.json", "broken.json"):
        assert read_outlines(Domain(regions=str(tmp_path / name))) == []


def grid(south, north, west, east, step):
    lats, lons = np.arange(south + step / 2, north, step), np.arange(west + step / 2, east, step)
    lat, lon = (axis.ravel() for axis in np.meshgrid(lats, lons, indexing="ij"))
    return Places(np.arange(len(lat)), lat, lon, [], lats, lons)


def inside(rings, lon, lat):
    return any(shapely.contains_xy(shapely.polygons(ring), lon, lat) for ring in rings if len(ring) > 3)


def test_a_map_has_coasts_lakes_and_borders_where_an_atlas_does():
    lines = MapFrame(grid(-8, 4, 29, 42, 1)).lines(500)
    nairobi, indian_ocean, lake_victoria, namanga = (36.8, -1.3), (41, -6), (33, -1), (36.79, -2.55)
    assert inside(lines.land, *nairobi)
    assert not inside(lines.land, *indian_ocean)
    assert inside(lines.lakes, *lake_victoria)
    assert shapely.MultiLineString(lines.borders).distance(shapely.Point(namanga)) < 0.1
    without = MapFrame(grid(-8, 4, 29, 42, 1), borders=False).lines(500)
    assert (len(without.borders), len(without.land)) == (0, len(lines.land))


def test_coasts_go_on_past_the_date_line():
    savaii, viti_levu = (360 - 172.45, -13.6), (178, -17.8)
    land = MapFrame(grid(-20, -12, 176, 190, 1)).lines(500).land
    assert inside(land, *savaii)
    assert inside(land, *viti_levu)


def test_a_figure_does_not_grow_with_the_grid():
    def size(step):
        places = grid(-10, 10, 20, 40, step)
        values = np.random.default_rng(0).normal(0.1, 0.2, len(places))
        values[values < -0.2] = np.nan
        with house_style():
            sheet = small_maps(Atlas(places), [Panel("noise", values, palette.SKILL, values > 0.2)])
            return len(sheet.save("svg", synthetic=True))

    assert size(0.025) < min(1.1 * size(0.05), 500_000)


def test_a_thinned_grid_keeps_each_cell_in_its_place():
    places = grid(-10, 10, 20, 60, 0.1)
    pixels = MapFrame(places).raster(40)
    assert places.lon[pixels] == pytest.approx(np.tile(np.arange(20.5, 60), (20, 1)), abs=0.1)
    assert places.lat[pixels[:, 0]] == pytest.approx(np.arange(-9.5, 10), abs=0.1)


@pytest.mark.parametrize("move", ["select 1", demos.DATE_LINE, f"{demos.DATE_LINE}; delete from grid_axes"])
def test_previews_are_small_and_put_the_signal_in_the_west(demo_warehouse, tmp_path, move):
    with open_catalogue(altered(demo_warehouse, tmp_path, move)[1]) as con:
        forecast, skill = forecast_map(con, first_day(ISSUED), "blend"), skill_map(con, "blend", "OND", 1)
    assert max(len(forecast), len(skill)) < 40_000
    for png, west, east in (
        (forecast, palette.BLUES[-1], palette.NO_SKILL),
        (skill, palette.SKILL.colours[-1], palette.SKILL.colours[1]),
    ):
        assert np.median(where_coloured(png, west)[1]) + 50 < np.median(where_coloured(png, east)[1])


def test_previews_work_before_any_skill_is_known_and_are_none_without_rows(demo_warehouse, tmp_path):
    with open_catalogue(altered(demo_warehouse, tmp_path, demos.NOT_RUN)[1]) as con:
        unverified = forecast_map(con, first_day(ISSUED), "blend")
        assert forecast_map(con, first_day(ISSUED - 1), "blend") is None
        assert skill_map(con, "blend", "OND", 1) is None
    with open_catalogue(demo_warehouse) as con:
        masked = forecast_map(con, first_day(ISSUED), "blend")
    grey = [len(where_coloured(png, palette.NO_SKILL)[0]) for png in (unverified, masked)]
    assert grey[0] < grey[1] / 4
