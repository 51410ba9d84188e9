import numpy as np
import polars as pl
import pytest
from altered_demos import EAST, ISSUED, WEST, altered, for_tables_with
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy.stats import ttest_1samp

from rainhouse.products.bulletin.summary import answers, headline
from rainhouse.products.chances import Chances
from rainhouse.products.confidence import GRADES, cell_confidence, grade_cells, region_confidence
from rainhouse.products.evidence import Lattice, Sums, evidence_in_cells, evidence_in_regions
from rainhouse.products.outlook import Outlook, region_lines
from rainhouse.products.subjects import RAIN
from rainhouse.products.targets import Target
from rainhouse.studies.months import first_day
from rainhouse.warehouse.catalogue import open_catalogue
from rainhouse.warehouse.views import frame

YEARS = 30
LAT, LON = np.divmod(np.arange(400.0), 20)


def grades(seed, mean_gain, level=0.9, lat=LAT):
    """Of cells whose yearly gains have this mean, and noise that is partly shared."""
    rng = np.random.default_rng(seed)
    gain = mean_gain + rng.normal(0, 0.04, (YEARS, 1)) + rng.normal(0, 0.2, (YEARS, len(LAT)))
    lattice = Lattice.of(lat, LON)
    sums = np.zeros((4, YEARS, len(lattice)))
    sums[..., lattice.box] = np.ones_like(gain), gain, *rng.normal(size=(2, *gain.shape))
    return grade_cells(gain.mean(axis=0), evidence_in_cells(lattice, Sums(*sums)), level)


def test_a_lone_region_gets_the_t_test_of_a_gain_over_one_per_cent():
    gain = np.random.default_rng(0).normal(0.04, 0.15, (YEARS, 1))
    alternating = (-1.0) ** np.arange(YEARS)[:, None]
    evidence = evidence_in_regions(Sums(np.ones_like(gain), gain, alternating, alternating))
    p = ttest_1samp(gain[:, 0], 0.01 * 4 / 9, alternative="greater").pvalue
    assert evidence.pooled[0] == pytest.approx(1 - p)


def test_the_same_gains_count_for_less_where_years_persist():
    gain = np.random.default_rng(1).normal(0.06, 0.15, (YEARS, 1))
    slow, fast = (np.cos(np.arange(YEARS)[:, None] * pace) for pace in (0.7, 2))
    persistent, fresh = (
        evidence_in_regions(Sums(np.ones_like(gain), gain, x, x)).pooled[0] for x in (slow, fast)
    )
    assert persistent < 0.5 < 0.95 < fresh


def test_luck_is_masked_and_a_planted_signal_is_not():
    signal = np.hypot(LAT - 6, LON - 8) < 6
    shown = np.mean([grades(seed, np.where(signal, 0.08, -0.01)) > 0 for seed in range(10)], axis=0)
    assert shown[signal].mean() > 0.9
    assert shown[np.hypot(LAT - 6, LON - 8) > 9].mean() < 0.02
    assert np.mean([grades(seed, -0.01) > 0 for seed in range(20)]) < 0.02


def test_a_higher_level_of_confidence_establishes_less_and_masks_no_more():
    low, high = (grades(3, 0.025, level) for level in (0.7, 0.99))
    assert (high == 2).sum() < (low == 2).sum()
    assert np.array_equal(low > 0, high > 0)


def test_places_without_coordinates_are_graded_one_by_one():
    good = np.arange(len(LAT)) % 2 == 0
    shown = grades(0, np.where(good, 0.15, -0.03), lat=np.full(len(LAT), np.nan)) > 0
    assert shown[good].mean() > 0.95
    assert shown[~good].mean() < 0.15


def confidence_of(warehouse):
    with open_catalogue(warehouse) as con:
        return [of(con, first_day(ISSUED), "blend") for of in (cell_confidence, region_confidence)]


def test_the_demo_is_trusted_in_the_west_alone(demo_warehouse):
    cells, regions = confidence_of(demo_warehouse)
    with open_catalogue(demo_warehouse) as con:
        cells = cells.join(frame(con, "from cell_regions"), on="cell_id")
    assert (cells.filter(region=EAST)["rpss"] > 0).any()
    assert cells.filter(region=EAST)["skilful"].mean() < 0.1
    assert cells.filter(region=WEST)["skilful"].mean() > 0.95
    grade = dict(regions["region", "confidence"].iter_rows())
    assert (grade[WEST], grade[EAST]) == ("established", "none")


def test_neither_other_models_nor_borders_move_the_mask(demo_warehouse, tmp_path):
    alone = for_tables_with("model", "delete from {} where model <> 'blend'")
    redrawn = "update cell_regions set region = 'row ' || cell_id % 3"
    changed = confidence_of(altered(demo_warehouse, tmp_path, alone, redrawn)[1])
    for one, other in zip(confidence_of(demo_warehouse), changed, strict=True):
        assert_frame_equal(one, other)


CHANCES = [(0.65, 0.25, 0.1), (0.45, 0.35, 0.2), (0.34, 0.33, 0.33), (0.2, 0.35, 0.45), (0.1, 0.2, 0.7)]
FORECAST = st.tuples(st.sampled_from(CHANCES), st.sampled_from(GRADES))


def rows_of(forecasts):
    rows = pl.DataFrame(
        [(*p, grade) for p, grade in forecasts],
        ["p_below", "p_normal", "p_above", "confidence"],
        orient="row",
    )
    thirds = dict.fromkeys(("climatology_p_below", "climatology_p_above"), 1 / 3)
    scores = {"rpss": 0.1, "low": -0.01, "high": 0.2, "years": 30, "groc": 0.6, "expected": 90, "usual": 99}
    nothing = dict.fromkeys(("flag", "observed_category"), pl.lit(None, pl.String))
    return rows.with_columns(rpss_baseline=0.1, **thirds, **scores, **nothing, area=1.0)


def outlook_of(cells, regions):
    """Twenty cells, in the whole area and, with three forecasts of regions, in its two halves."""
    cells = rows_of(cells)
    chances = Chances.of(cells)
    inside = {"all": np.arange(20), "North": np.arange(10), "South": np.arange(10, 20)}
    rows = rows_of(regions).with_columns(region=pl.Series(list(inside)[: len(regions)]))
    lines = region_lines(rows, inside, cells, chances)
    return Outlook(RAIN, Target(first_day(ISSUED), 3, "SON", 0), True, lines, [], cells, chances)


def test_skill_just_short_of_proof_gives_a_tentative_headline_and_not_none():
    wet = (0.15, 0.3, 0.55)
    outlook = outlook_of([(wet, "tentative")] * 15 + [(wet, "none")] * 5, [(wet, "tentative")])
    assert headline(outlook) == "Rainfall leans wetter than normal (tentative)"


@settings(max_examples=200)
@given(FORECAST, FORECAST, st.integers(0, 20), st.lists(FORECAST, min_size=3, max_size=3), st.booleans())
def test_the_headline_never_disagrees_with_the_map_or_the_table(one, other, count, regions, named):
    outlook = outlook_of([one] * count + [other] * (20 - count), regions if named else regions[:1])
    said, lean = headline(outlook), outlook.chances.lean
    for tercile, words in ((0, ("drier", "below-normal")), (2, ("wetter", "above-normal"))):
        in_table = any(line.lean == tercile for line in outlook.regions)
        assert any(word in said for word in words) == (in_table or (lean == tercile).mean() >= 0.1)
    if "No reliable forecast" in said:
        assert outlook.chances.shown.mean() < 0.5
        assert not outlook.whole.trusted
        assert "most of" in said or not outlook.chances.shown.any()
    if "likely" in said:
        assert outlook.verdict(outlook.whole).startswith("Likely")
    if "established" not in (one[1], other[1], *(grade for _, grade in regions)):
        assert said.startswith("No ") or said.endswith("(tentative)")
    expectation = dict(answers(outlook, gridded=True))["What we expect"]
    assert ("should not be acted on" in expectation) == (regions[0][1] == "none")
