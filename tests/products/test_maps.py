import io
import json
from itertools import combinations, product

import altered_demos as demos
import numpy as np
import pytest
from altered_demos import EAST, ISSUED, WEST, altered
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex, to_rgb
from PIL import Image

from rainhouse.products.bulletin.outlook import whole_per_cents
from rainhouse.products.confidence import CELL_TRUST
from rainhouse.products.figures import palette
from rainhouse.products.figures.cell_map import Atlas, read_outlines
from rainhouse.products.figures.maps import Chances
from rainhouse.products.figures.previews import forecast_map, skill_map
from rainhouse.products.figures.sheet import Sheet
from rainhouse.products.places import Places
from rainhouse.studies.months import first_day
from rainhouse.warehouse.catalogue import open_catalogue
from rainhouse.warehouse.store import Warehouse
from rainhouse.warehouse.views import connect, frame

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
    below, normal, above = (scale.colours for scale in palette.CHANCE.values())
    cases = [
        ((72, 18, 10), "", below[-1]),
        ((40, 35, 25), "", below[0]),
        ((25, 45, 30), "", normal[0]),
        ((15, 30, 55), "", above[2]),
        ((30, 31, 39), "", palette.NO_LEAN),
        ((45, 10, 45), "", palette.NO_LEAN),
        ((5, 15, 80), "masked", palette.NO_SKILL),
        ((np.nan,) * 3, "dry", palette.BLANK),
    ]
    chances, state, expected = map(np.array, zip(*cases, strict=True))
    colours = Chances(chances, state == "dry", state != "", verified=True).rgba()
    assert [to_hex(colour) for colour in colours] == list(expected)


def test_a_lucky_score_in_a_region_without_skill_is_masked(demo_warehouse):
    with open_catalogue(demo_warehouse) as con:
        cells = frame(con, f"from {CELL_TRUST} join cell_regions using (cell_id) where model = 'blend'")
    east = cells.filter(region=EAST)
    assert (east["rpss"] > 0).any()
    assert not east["skilful"].any()
    assert cells.filter(region=WEST)["skilful"].mean() > 0.95


@pytest.mark.parametrize("matrix", BLINDNESS)
def test_colour_blind_readers_can_tell_the_outcomes_apart(matrix):
    def seen(colour):
        return np.clip(matrix @ np.array(to_rgb(colour)) ** 2.2, 0, 1) ** (1 / 2.2)

    families = [*(scale.colours for scale in palette.CHANCE.values()), [palette.NO_SKILL], [palette.NO_LEAN]]
    for first, second in combinations(families, 2):
        for one, other in product(first, second):
            assert np.linalg.norm(seen(one) - seen(other)) > 0.12, (one, other)


@given(st.lists(st.floats(0.001, 1), min_size=3, max_size=3))
def test_whole_per_cents_add_up_and_stay_near_the_truth(shares):
    rounded = whole_per_cents(shares)
    assert sum(rounded) == 100
    assert rounded == pytest.approx([100 * share / sum(shares) for share in shares], abs=0.67)


@pytest.mark.parametrize("gridded", [True, False])
def test_a_domain_across_the_date_line_is_drawn_in_one_piece(tmp_path, gridded):
    lon, ring = np.array([178.5, 179.5, 180.5]), [[-180, 0], [-179, 0], [-179, 1], [-180, 0]]
    (tmp_path / "r.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    axes = (np.array([0.5]), lon) if gridded else (np.empty(0), np.empty(0))
    atlas = Atlas(
        Places(np.arange(3), np.full(3, 0.5), lon, list("abc"), *axes), read_outlines(tmp_path / "r.json")
    )
    ax = Sheet(2).axes(0, 0, 2, 2)
    atlas.draw(ax, np.ones((3, 4)))
    assert ax.get_xlim() == pytest.approx((178, 181), abs=0.6)
    assert ax.collections[-1].get_segments()[0][:, 0].tolist() == [180, 181, 181, 180]


def test_outlines_that_have_gone_or_broken_are_done_without(tmp_path):
    (tmp_path / "broken.json").write_text('{"features": [{"geometry": {"type": "Polygon"}}]}')
    assert read_outlines(tmp_path / "gone.json") == read_outlines(tmp_path / "broken.json") == []


@pytest.mark.parametrize("move", ["select 1", demos.DATE_LINE, f"{demos.DATE_LINE}; delete from grid_axes"])
def test_previews_are_small_and_put_the_signal_in_the_west(demo_warehouse, tmp_path, move):
    with open_catalogue(altered(demo_warehouse, tmp_path, move)[1]) as con:
        forecast, skill = forecast_map(con, first_day(ISSUED), "blend"), skill_map(con, "blend", "OND", 1)
    assert max(len(forecast), len(skill)) < 40_000
    for png, west, east in (
        (forecast, palette.CHANCE["above"].colours[-1], palette.NO_SKILL),
        (skill, palette.SKILL.colours[-1], palette.SKILL.colours[1]),
    ):
        assert np.median(where_coloured(png, west)[1]) + 50 < np.median(where_coloured(png, east)[1])


def test_previews_work_before_any_skill_is_known_and_are_none_without_rows(demo_warehouse):
    receipts = [
        one for one in Warehouse(demo_warehouse).receipts() if not {"skill", "shared_skill"} & set(one.rows)
    ]
    with connect(demo_warehouse, receipts) as con:
        unverified = forecast_map(con, first_day(ISSUED), "blend")
        assert forecast_map(con, first_day(ISSUED - 1), "blend") is None
        assert skill_map(con, "blend", "OND", 1) is None
    with open_catalogue(demo_warehouse) as con:
        masked = forecast_map(con, first_day(ISSUED), "blend")
    grey = [len(where_coloured(png, palette.NO_SKILL)[0]) for png in (unverified, masked)]
    assert grey[0] < grey[1] / 4
