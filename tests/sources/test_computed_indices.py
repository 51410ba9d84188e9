import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from rainhouse.sources.indices.computed import computed_index
from rainhouse.sources.indices.computed.definitions import NAMED, named
from rainhouse.sources.records import Field
from rainhouse.studies.errors import InputError
from rainhouse.studies.keys.indices import IndexSource
from rainhouse.studies.section import validate

pytestmark = pytest.mark.slow

MONTHS = np.arange(120, 300)
LEARN = np.r_[MONTHS[:70], MONTHS[82:160]]
TAUGHT = np.isin(MONTHS, LEARN)
LAT, LON = np.arange(-87.5, 90, 5), np.arange(-177.5, 180, 5)


def box(south, north, west, east):
    return {"south": south, "north": north, "west": west, "east": east}


def noise(seed=0, lat=LAT, lon=LON):
    """A seasonal cycle on a large mean, and weather."""
    rng = np.random.default_rng(seed)
    cycle = 290 + 3 * rng.standard_normal((12, len(lat), len(lon)))
    return Field(
        MONTHS, lat, lon, cycle[MONTHS % 12] + rng.standard_normal((len(MONTHS), len(lat), len(lon)))
    )


def inside(south, north, west, east):
    return ((south < LAT) & (north > LAT))[:, None] & ((LON - west) % 360 < (east - west) % 360)


def plus(field, series, pattern):
    return replace(field, values=field.values + series[:, None, None] * pattern)


def build(name, field, others=None, **keys):
    spec = validate(IndexSource, {"field": "x", **keys}, file=Path("study.toml"), place=("indices", name))
    return computed_index(name, spec, {"x": field, **(others or {})}, study_file=Path("study.toml"))


def index(name, field, others=None, *, learn=LEARN, **keys):
    months, values = build(name, field, others, **keys).learn(learn)
    assert np.array_equal(months, field.month)
    return values


def anomalies(field):
    cycle = [np.nanmean(field.values[TAUGHT & (month == MONTHS % 12)], axis=0) for month in range(12)]
    return field.values - np.array(cycle)[MONTHS % 12]


def mean(field, *edges):
    weights = inside(*edges) * np.cos(np.radians(LAT))[:, None]
    return (anomalies(field) * weights).sum(axis=(1, 2)) / weights.sum()


def standardised(series):
    deviation = np.array([series[TAUGHT & (month == MONTHS % 12)].std() for month in range(12)])
    return series / deviation[MONTHS % 12]


def maps(field, *edges):
    return (anomalies(field) * np.sqrt(np.cos(np.radians(LAT)))[:, None])[:, inside(*edges)]


def like(series, anchor):
    """With unit variance, and rising with the anchor."""
    return series / series[TAUGHT].std(ddof=1) * np.sign(series[TAUGHT] @ anchor[TAUGHT])


def correlation(a, b):
    known = np.isfinite(a + b)
    return np.corrcoef(a[known], b[known])[0, 1]


FIELD = noise()
WINDS = {"u": noise(1), "v": noise(2)}


@given(south=st.integers(-18, 10), tall=st.integers(1, 8), west=st.integers(-72, 36), wide=st.integers(1, 36))
def test_any_box_is_the_area_weighted_mean_of_its_anomalies(south, tall, west, wide):
    edges = 5 * south, 5 * (south + tall), 5 * west, 5 * (west + wide)
    np.testing.assert_allclose(index("own", FIELD, box=box(*edges)), mean(FIELD, *edges), atol=1e-9)


@pytest.mark.parametrize(("west", "east"), [(160, -150), (160, 210), (-30, 10), (330, 10)])
def test_boxes_cross_the_date_line_and_greenwich(west, east):
    expected = mean(FIELD, -5, 5, west, east)
    np.testing.assert_allclose(index("own", FIELD, box=box(-5, 5, west, east)), expected, atol=1e-9)


def test_a_cell_on_the_edge_counts_with_its_part_inside():
    expected = (5 * mean(FIELD, 0, 5, 0, 5) + 1 * mean(FIELD, 0, 5, 5, 10)) / 6
    np.testing.assert_allclose(index("own", FIELD, box=box(0, 5, 0, 6)), expected, atol=1e-9)


def test_named_indices_follow_the_papers():
    def z(*edges):
        return standardised(mean(FIELD, *edges))

    nino4 = z(-5, 5, 160, -150)
    saodi = mean(FIELD, -15, 0, -20, 10) - mean(FIELD, -40, -25, -40, -10)
    sasdi = mean(FIELD, -25, -15, -20, 0) - mean(FIELD, -40, -30, -30, -10)
    expected = {
        "nino34": mean(FIELD, -5, 5, -170, -120),
        "tsa": mean(FIELD, -20, 0, -30, 10),
        "dmi": mean(FIELD, -10, 10, 50, 70) - mean(FIELD, -10, 0, 90, 110),
        "tni": z(-10, 0, -90, -80) - nino4,
        "saodi": saodi / saodi[TAUGHT].std(),
        "sasdi": sasdi / sasdi[TAUGHT].std(),
        "wpg": nino4 - z(0, 20, 130, 150),
        "wvg": nino4 - (z(-15, 20, 120, 160) + z(20, 35, 160, -150) + z(-30, -15, 155, -150)) / 3,
        "sji850": z(0, 15, 35, 50),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(index(name, FIELD), values, atol=1e-9, err_msg=name)


def test_own_gradients_subtract_one_box_or_the_mean_of_several():
    a, b, c = (0, 10, 0, 20), (20, 30, 0, 20), (-30, -20, 0, 20)
    one = index("own", FIELD, box=box(*a), minus=box(*b), standardise=True)
    np.testing.assert_allclose(one, standardised(mean(FIELD, *a)) - standardised(mean(FIELD, *b)), atol=1e-9)
    two = index("own", FIELD, box=box(*a), minus=[box(*b), box(*c)])
    np.testing.assert_allclose(two, mean(FIELD, *a) - (mean(FIELD, *b) + mean(FIELD, *c)) / 2, atol=1e-9)


@pytest.mark.parametrize("name", ["Niño 3.4", "NINO3.4", "nino_34", "nina34.anom", "n34", "El Niño 3.4"])
def test_usual_spellings_find_the_index(name):
    assert named(name) is NAMED["nino34"]


def test_a_named_index_can_go_by_another_name():
    np.testing.assert_array_equal(index("enso", FIELD, index="Niño 1+2"), index("nino12", FIELD))


def test_oni_is_a_centred_mean_known_a_month_late_and_never_bridges_a_gap():
    kept = MONTHS != 290
    field = replace(FIELD, month=MONTHS[kept], values=FIELD.values[kept])
    nino = np.where(kept, mean(FIELD, -5, 5, -170, -120), np.nan)
    expected = np.r_[np.nan, (nino[:-2] + nino[1:-1] + nino[2:]) / 3, np.nan]
    np.testing.assert_allclose(index("oni", field), expected[kept], atol=1e-9)
    assert (build("oni", field).delay, build("nino34", field).delay) == (1, 0)


@pytest.mark.parametrize("name", ["nino34", "wvg", "iobw"])
def test_detrending_removes_a_planted_trend_beyond_the_learnable_months_too(name):
    warming = plus(FIELD, MONTHS / 50, np.random.default_rng(3).random((len(LAT), len(LON))))
    np.testing.assert_allclose(
        index(name, warming, detrend=True), index(name, FIELD, detrend=True), atol=1e-6
    )
    assert not np.allclose(index(name, warming), index(name, FIELD), atol=0.1)


@pytest.mark.parametrize("edges", [(-20, 20, 150, -160), (-40, 40, 100, -100)], ids=["few", "many points"])
@pytest.mark.parametrize("number", [1, 3])
def test_an_eof_equals_numpys(edges, number):
    lobe = (0, 10, 160, 180)
    x = maps(FIELD, *edges)
    pattern = np.linalg.svd(x[TAUGHT], full_matrices=False)[2][number - 1]
    found = index("own", FIELD, box=box(*edges), eof=number, positive=box(*lobe))
    np.testing.assert_allclose(found, like(x @ pattern, mean(FIELD, *lobe)), atol=1e-6)


def test_an_mca_mode_equals_numpys():
    edges, lobe = (-20, 30, -70, 15), (5, 25, -55, -15)
    x, y = maps(FIELD, *edges), np.hstack([maps(wind, *edges) for wind in WINDS.values()])
    pattern = np.linalg.svd(x[TAUGHT].T @ y[TAUGHT])[0][:, 1]
    found = index("own", FIELD, WINDS, box=box(*edges), mca=2, paired=["u", "v"], positive=box(*lobe))
    np.testing.assert_allclose(found, like(x @ pattern, mean(FIELD, *lobe)), atol=1e-6)


def test_psa_takes_its_pattern_from_three_month_means_that_are_wholly_learnable():
    x = maps(FIELD, -90, -20, -180, 179.9)
    whole = TAUGHT[:-2] & TAUGHT[1:-1] & TAUGHT[2:]
    pattern = np.linalg.svd((x[:-2] + x[1:-1] + x[2:])[whole], full_matrices=False)[2][1]
    expected = like(x @ pattern, mean(FIELD, -65, -50, -135, -110))
    np.testing.assert_allclose(index("psa1", FIELD), expected, atol=1e-6)


@pytest.mark.parametrize("sizes", [(3, 1.5), (1.5, 3)], ids=["north leads", "south leads"])
def test_the_atlantic_modes_keep_name_and_sign_whichever_leads_and_leave_enso_out(sizes):
    north, south, enso = (1.4 * np.sin(2 * np.pi * MONTHS / period) for period in (17, 29, 47))
    in_north, in_south = inside(5, 25, -55, -15), inside(-20, 0, -30, 10)
    sea = plus(plus(FIELD, sizes[0] * north, in_north), sizes[1] * south, in_south)
    sea = plus(sea, 5 * enso, inside(-10, 10, -180, -90) | in_north)
    winds = {
        "u": plus(WINDS["u"], -sizes[0] * north, in_north),
        "v": plus(WINDS["v"], sizes[1] * south, in_south),
    }
    found = {name: index(name, sea, winds, paired=["u", "v"]) for name in ("atn", "ats", "atn_ats")}
    assert correlation(found["atn"], north) > 0.9
    assert correlation(found["ats"], south) > 0.9
    np.testing.assert_allclose(found["atn_ats"], found["atn"] - found["ats"], atol=1e-9)


@pytest.mark.parametrize("name", [name for name in NAMED if name != "oni"])
def test_changing_other_months_changes_only_their_own_values(name):
    keys = {"paired": ["u", "v"]} if name in ("amm", "atn", "ats", "atn_ats") else {}
    changed = np.isin(MONTHS, [*range(190, 197), 285, 299])
    assert not (changed & TAUGHT).any()
    rng = np.random.default_rng(5)

    def spoil(field):
        values = field.values.copy()
        values[changed] += 20 * rng.standard_normal(values[changed].shape)
        values[MONTHS == 285, ::3, ::2] = np.nan
        return replace(field, values=values)

    before = index(name, FIELD, WINDS, detrend=True, **keys)
    after = index(name, spoil(FIELD), {key: spoil(w) for key, w in WINDS.items()}, detrend=True, **keys)
    np.testing.assert_allclose(after[~changed], before[~changed], atol=1e-6, equal_nan=False)
    assert not np.isclose(after[changed], before[changed], atol=1e-4).any()


def test_a_missing_cold_point_does_not_warm_the_box_and_a_mostly_missing_month_is_missing():
    values = np.zeros_like(FIELD.values) + LON
    values[100, :, LON < -160] = np.nan
    values[101, :, LON < -135] = np.nan
    found = index("nino34", replace(FIELD, values=values))
    np.testing.assert_allclose(found, np.where(MONTHS[101] == MONTHS, np.nan, 0), atol=1e-9)


@pytest.mark.parametrize("name", ["nino34", "wvg", "saodi", "iobw"])
def test_without_learnable_months_nothing_is_known(name):
    assert np.isnan(index(name, FIELD, learn=np.arange(50), detrend=True)).all()


def test_a_mode_is_missing_where_the_paired_field_or_the_months_fall_short():
    assert np.isnan(index("iobw", FIELD, learn=MONTHS[:20])).all()
    short = {key: replace(w, month=MONTHS[:100], values=w.values[:100]) for key, w in WINDS.items()}
    expected = index("amm", FIELD, WINDS, learn=LEARN[MONTHS[100] > LEARN], paired=["u", "v"])
    np.testing.assert_allclose(index("amm", FIELD, short, paired=["u", "v"]), expected, atol=1e-6)


def test_an_index_survives_pickling():
    built = build("amm", FIELD, WINDS, paired=["u", "v"])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(built)).learn(LEARN)[1], built.learn(LEARN)[1])


def test_a_regional_field_across_the_date_line_covers_its_region_only():
    kept = abs(LON) > 140
    pacific = replace(FIELD, lon=LON[kept], values=FIELD.values[:, :, kept])
    np.testing.assert_allclose(index("nino4", pacific), index("nino4", FIELD), atol=1e-9)
    with pytest.raises(InputError, match=r"170W to 120W lies partly outside.*142.5E to 142.5W"):
        build("nino34", pacific)
    with pytest.raises(InputError, match="selects no point"):
        build("tsa", pacific)


@pytest.mark.parametrize(
    ("name", "field", "keys", "message"),
    [
        ("nino43", FIELD, {}, "Did you mean 'nino4'"),
        ("own", FIELD, {"box": box(0, 10, 20, 20)}, "selects no point"),
        ("tna", noise(lat=LAT[abs(LAT) < 15]), {}, "partly outside"),
        ("tna", plus(FIELD, MONTHS * np.nan, 1), {}, "has no values in the box"),
        ("nino34", replace(FIELD, units="m s**-1"), {}, "those of wind"),
        ("amm", FIELD, {}, 'paired = ["u10", "v10"]'),
        ("nino34", FIELD, {"paired": "x"}, "paired is for maximum covariance"),
        ("own", FIELD, {"box": box(0, 10, 0, 20), "eof": 2}, "Add positive"),
        ("own", FIELD, {"eof": 1}, "eof needs box"),
        ("own", FIELD, {"box": box(0, 10, 0, 20), "index": "tna"}, "Keep one"),
        ("own", FIELD, {"box": box(0, 10, 0, 20), "eof": 1, "mca": 1}, "Keep one"),
        ("nino34", FIELD, {"variable": "sst"}, "Move it to [fields.x]"),
    ],
)
def test_a_bad_index_is_an_error_that_names_the_place(name, field, keys, message):
    with pytest.raises(InputError, match=rf"study.toml: in indices.{name}.*{re.escape(message)}"):
        build(name, field, **keys)


def test_an_index_lists_every_field_that_it_needs():
    assert IndexSource(field="sst", paired=("u10", "v10")).fields == ("sst", "u10", "v10")


@pytest.fixture(scope="module")
def ersst(reference_data):
    with xr.open_dataset(reference_data / "sst/ersst_v3b_40s40n.nc") as data:
        sst = data["sst"].squeeze().load()
    sst = sst.assign_coords(lon=(sst.lon + 180) % 360 - 180).sortby(["lat", "lon"])
    month = sst.time.values.astype("datetime64[M]").astype(int)
    return Field(month, sst.lat.values, sst.lon.values, sst.values, sst.attrs["units"])


def test_nino34_from_ersst_correlates_with_psls(ersst, reference_data):
    rows = np.loadtxt(reference_data / "indices/nina34.anom.data", skiprows=1, max_rows=70)
    published = rows[(rows[:, 0] >= 1960) & (rows[:, 0] <= 2016), 1:].ravel()
    assert correlation(index("nino34", ersst, learn=ersst.month), published) > 0.98


@pytest.mark.parametrize("basin", ["pacific", "indian", "atlantic"])
def test_basin_modes_of_real_sea_temperature_keep_their_sign_from_fold_to_fold(ersst, basin):
    for number in (1, 2, 3):
        built = build(f"{basin}{number}", ersst)
        whole = built.learn(ersst.month)[1]
        for year in range(1962, 2016, 5):
            assert correlation(built.learn(ersst.month[ersst.month // 12 != year - 1970])[1], whole) > 0.8
