"""The scores against other libraries and against formulas worked out here."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scores.continuous
import scores.probability
import xarray as xr
import xskillscore as xs
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats
from scored_cases import TERCILES, as_arrow, domain_tables, frames, hindcasts, scored
from sklearn.metrics import log_loss, roc_auc_score, roc_curve

from rainhouse.verification.cases import Weights
from rainhouse.verification.significance.intervals import Bootstrap
from rainhouse.verification.tables.skill import metrics_table, skill_table
from rainhouse.warehouse.tables.scored import MODEL_TABLES

CHANCES = [f"p_{name}" for name in TERCILES]


def score(frame, seed=0, **options):
    return frames(scored(frame, seed=seed, **options))


def regional(tables, region="all"):
    return tables["skill"].query("region == @region").set_index("metric")


def by_cell(tables, column="value", table="skill_by_cell"):
    return tables[table].pivot(index="cell_id", columns="metric", values=column)


def awkward(seed, years, gaps, coarse):
    """Ties in every column, gaps, a cell with one outcome only, and one whose rain never varies."""
    rng = np.random.default_rng(seed)
    frame = hindcasts(cells=4, years=years, noise=0.5, seed=seed)
    frame[["forecast_mm", "observed_mm"]] = (frame[["forecast_mm", "observed_mm"]] / coarse).round() * coarse
    frame[CHANCES] = (1 + np.array([rng.multinomial(7, row) for row in frame[CHANCES].to_numpy()])) / 10
    frame.loc[frame.cell_id == 0, "observed_category"] = "above"
    frame.loc[frame.cell_id == 1, "observed_mm"] = 0.1
    for columns in (["forecast_mm"], ["observed_mm"], CHANCES, ["observed_category"], ["crps"]):
        frame.loc[rng.random(len(frame)) < gaps, columns] = np.nan
    return frame


def amount_oracle(rows, weight):
    f, o, c, w = (
        xr.DataArray(x, dims="t")
        for x in (*rows[["forecast_mm", "observed_mm", "climatology_mm"]].to_numpy().T, weight)
    )
    return {
        "bias": scores.continuous.additive_bias(f, o, weights=w),
        "mae": scores.continuous.mae(f, o, weights=w),
        "rmse": xs.rmse(f, o, weights=w),
        "msss": 1 - xs.mse(f, o, weights=w) / xs.mse(c, o, weights=w),
    }


def tercile_oracle(rows, weight):
    category = rows.observed_category.cat.codes.to_numpy()
    p, o = (xr.DataArray(x, dims=("t", "category")) for x in (rows[CHANCES].to_numpy(), np.eye(3)[category]))
    w, thirds = xr.DataArray(weight, dims="t"), xr.full_like(p, 1 / 3)
    rps, reference = (xs.rps(o, x, None, dim="t", weights=w, input_distributions="p") for x in (p, thirds))
    expected = {"rps": rps, "rpss": 1 - rps / reference}
    expected["ignorance"] = log_loss(category, p, sample_weight=weight, labels=[0, 1, 2]) / np.log(2)
    for k, name in enumerate(TERCILES):
        brier, third = (scores.probability.brier_score(x[:, k], o[:, k], weights=w) for x in (p, thirds))
        expected[f"brier_{name}"], expected[f"bss_{name}"] = brier, 1 - brier / third
        both = 0 < o[:, k].sum() < len(o)
        expected[f"roc_{name}"] = roc_auc_score(o[:, k], p[:, k], sample_weight=weight) if both else np.nan
    expected["mbs"] = sum(expected[f"brier_{name}"] for name in TERCILES)
    expected["mbss"] = 1 - expected["mbs"] * 3 / 2
    # Mason and Weigel 2009: a pair is in order if a draw from the wetter case's forecast tends to be higher.
    lead = (p.values @ np.sign(np.subtract.outer(range(3), range(3))) @ p.values.T).round(12)
    pairs = np.outer(weight, weight) * (category[:, None] > category)
    expected["groc"] = (pairs * (1 + np.sign(lead)) / 2).sum() / pairs.sum() if pairs.any() else np.nan
    return expected


def oracle(rows, weight):
    expected = {}
    for needed, function in (
        (["forecast_mm", "observed_mm"], amount_oracle),
        (["p_below", "observed_category"], tercile_oracle),
    ):
        known = rows[needed].notna().all(axis=1).to_numpy()
        if known.any():
            expected |= function(rows[known], weight[known])
    return {name: float(value) if np.isfinite(value) else np.nan for name, value in expected.items()}


def assert_agrees(found, expected):
    assert dict(found[list(expected)]) == pytest.approx(expected, abs=1e-6, nan_ok=True)


@settings(max_examples=6, phases=[Phase.generate])
@given(st.integers(0, 999), st.integers(4, 25), st.sampled_from([0, 0.1, 0.3]), st.sampled_from([1, 25]))
def test_scores_and_tests_agree_with_other_libraries(seed, years, gaps, coarse):
    frame, area = awkward(seed, years, gaps, coarse), np.array([1, 0.5, 0.8, 0.2])
    tables = score(frame, area=area)
    persists = by_cell(tables, "persistence", "significance").pearson > 0
    values, p = by_cell(tables), by_cell(tables, "p_value", "significance")
    assert_agrees(regional(tables).value, oracle(frame, area[frame.cell_id]))
    for cell, rows in frame.groupby("cell_id"):
        assert_agrees(values.loc[cell], oracle(rows, np.ones(len(rows))))
        f, o = rows[["forecast_mm", "observed_mm"]].dropna().to_numpy().T
        defined = len(f) > 2 and np.ptp(f) > 0 and np.ptp(o) > 0
        for metric, test in (("pearson", stats.pearsonr), ("spearman", stats.spearmanr)):
            expected = test(f, o)[:2] if defined else (np.nan, np.nan)
            assert values[metric][cell] == pytest.approx(expected[0], abs=1e-6, nan_ok=True)
            assert persists[cell] or p[metric][cell] == pytest.approx(expected[1], abs=1e-6, nan_ok=True)
        if defined:
            assert values.sd_ratio[cell] == pytest.approx(f.std() / o.std())
        known = rows.dropna(subset=["p_below", "observed_category"])
        events, others = (known.p_below[(known.observed_category == "below") == k] for k in (True, False))
        if len(events) and len(others) and known.p_below.nunique() > 1:
            assert persists[cell] or p.roc_below[cell] == pytest.approx(
                stats.mannwhitneyu(events, others, method="asymptotic")[1]
            )
        else:
            assert np.isnan(p.roc_below[cell])


def test_an_undefined_score_is_null_and_every_table_has_its_schema():
    frame = awkward(1, 12, 0.2, 25)
    frame.loc[frame.cell_id == 0, CHANCES] = [0.5, 0.5, 0]
    frame.loc[frame.cell_id == 2, [*CHANCES, "forecast_mm", "forecast_z", "crps", "pit"]] = np.nan
    tables = scored(frame, regions={"empty": [2], "certain": [0]})
    assert set(tables) == {table.name for table in MODEL_TABLES}
    for table in MODEL_TABLES:
        assert tables[table.name].schema == table.arrow
        assert not tables[table.name].to_pandas().duplicated(list(table.key)).any()
        for column in (c.name for c in table.columns if c.type == "DOUBLE"):
            assert np.isfinite(tables[table.name][column].drop_null().to_numpy()).all()
    found = frames(tables)
    assert regional(found, "empty").value.isna().all() and not regional(found, "empty").n.any()
    assert regional(found, "certain").value[["ignorance", "roc_above", "groc"]].isna().all()
    assert set(found["skill"].metric) <= set(metrics_table()["metric"].to_pylist())


def test_the_parts_add_up_to_their_scores():
    frame = hindcasts(months=3, noise=0.7)
    frame["forecast_mm"] += 9
    frame[CHANCES] = (
        0.25 + np.array([np.random.default_rng(n).multinomial(1, [1 / 3] * 3) for n in frame.index]) / 4
    )
    tables = score(frame, area=np.linspace(0.3, 1, 6))
    for v in (by_cell(tables), regional(tables).value):
        parts = v.msss_phase - v.msss_amplitude - v.msss_bias + v.msss_reference
        np.testing.assert_allclose(v.msss, parts / (1 + v.msss_reference))
        np.testing.assert_allclose(v.mae, v.mae_systematic + v.mae_unsystematic)
    base = (frame.observed_category == "above").groupby(frame.cell_id).mean()
    v = by_cell(tables)
    np.testing.assert_allclose(v.brier_above, v.reliability_above - v.resolution_above + base * (1 - base))


def test_decompositions_and_standardised_scores_follow_their_formulas():
    frame = hindcasts(cells=1, noise=0.7)
    f, o, z = frame.forecast_mm, frame.observed_mm, frame.forecast_z - frame.observed_z
    fitted = np.polyval(np.polyfit(o, f, 1), o)
    systematic = abs(fitted - o) / (abs(fitted - o) + abs(f - fitted))
    frame.loc[0, "crps"] = np.nan
    expected = {
        "mae_systematic": (systematic * abs(f - o)).mean(),
        "msss_phase": 2 * f.corr(o) * f.std() / o.std(),
        "msss_bias": (f - o).mean() ** 2 / o.var(ddof=0),
        "bias_z": z.mean(),
        "mae_z": z.abs().mean(),
        "rmse_z": np.sqrt((z**2).mean()),
        "crps": frame.crps.mean(),
        "crpss": 1 - frame.crps.sum() / frame.climatology_crps[1:].sum(),
    }
    assert_agrees(by_cell(score(frame)).loc[0], expected)


def test_imputed_rows_are_out_and_dry_cells_keep_only_their_own_amounts():
    frame = hindcasts(cells=4)
    frame.loc[frame.cell_id == 0, "flag"] = "dry"
    frame.loc[frame.cell_id == 1, "flag"] = "borderline_dry"
    frame.loc[(frame.cell_id == 2) & (frame.year < 1986), ["flag", "observed_mm"]] = "imputed", 1e4
    tables, clean = score(frame), score(frame[frame.flag.isna()])
    pd.testing.assert_frame_equal(tables["skill"], clean["skill"])
    assert list(by_cell(tables, "n").mae) == [20, 20, 15, 20]
    assert list(by_cell(tables).rpss.isna()) == [True, True, False, False]


def test_differences_between_climates_give_no_correlation():
    frame = hindcasts(cells=30, months=3, signal=0, noise=1)
    assert frame.forecast_mm.corr(frame.observed_mm) > 0.99
    tables = score(frame)
    assert regional(tables).value[["pearson", "spearman"]].abs().max() < 0.06
    assert by_cell(tables).pearson.abs().max() < 0.4


def test_a_regional_correlation_is_the_weighted_mean_of_its_cells():
    area = np.linspace(0.2, 1, 6)
    tables = score(hindcasts(), area=area)
    assert regional(tables).value.pearson == pytest.approx(np.average(by_cell(tables).pearson, weights=area))


def test_a_climatology_that_leaves_one_year_out_has_no_correlation_and_no_skill():
    frame = hindcasts()
    frame["climatology_mm"] = (frame.groupby("cell_id").observed_mm.transform("sum") - frame.observed_mm) / 19
    frame["forecast_mm"], frame[CHANCES] = frame.climatology_mm, 1 / 3
    tables = score(frame)
    assert_agrees(
        regional(tables).value, {"pearson": np.nan, "msss": 0, "rpss": 0, "roc_above": 0.5, "groc": 0.5}
    )
    assert by_cell(tables).pearson.isna().all()
    assert tables["skill_by_year"].pattern_correlation.isna().all()


def test_intervals_are_those_of_scoring_each_resample_of_years_afresh():
    frame, area = hindcasts(cells=3, years=12, noise=0.5), np.array([1, 0.5, 0.2])
    found = regional(score(frame, seed=5, area=area))
    weights = Bootstrap(5).draws(12)[:, frame.year - 1981] * area[frame.cell_id]
    squared, reference = (
        (frame[c] - frame.observed_mm).to_numpy() ** 2 for c in ("forecast_mm", "climatology_mm")
    )
    wet, p = (frame.observed_category == "above").to_numpy(), frame.p_above.to_numpy()
    ordered = p[wet, None] > p[~wet]
    with np.errstate(invalid="ignore"):
        area_under = [w[wet] @ ordered @ w[~wet] / w[wet].sum() / w[~wet].sum() for w in weights]
    tail = stats.norm.cdf(np.sqrt(12 / 11) * stats.t.ppf(0.05, 11))
    for metric, again in (("msss", 1 - weights @ squared / (weights @ reference)), ("roc_above", area_under)):
        ends = np.nanquantile(again[1:], [tail, 1 - tail], method="inverted_cdf")
        assert list(found.loc[metric, ["low", "high"]]) == pytest.approx(ends)


def test_more_cells_of_the_same_weather_do_not_narrow_an_interval():
    frame = hindcasts(cells=1)
    one, many = (regional(score(pd.concat(frame.assign(cell_id=c) for c in range(n)))) for n in (1, 30))
    np.testing.assert_allclose(one[["low", "high"]], many[["low", "high"]], atol=1e-9)


def test_too_few_years_give_scores_without_intervals():
    found = regional(score(hindcasts(years=2)))
    assert found.value[["mae", "rpss", "roc_above"]].notna().all()
    assert found[["low", "high"]].isna().all(axis=None)


def test_diagrams_agree_with_other_libraries():
    frame = hindcasts(cells=20, noise=0.5)
    tables, wet = score(frame), frame.observed_category == "above"
    found = tables["reliability"].query("event == 'above'")
    with warnings.catch_warnings(action="ignore"):
        expected = xs.reliability(
            wet.to_xarray(), frame.p_above.to_xarray(), probability_bin_edges=np.arange(11) / 10
        )
    np.testing.assert_allclose(found.frequency, expected)
    np.testing.assert_allclose(found.share * len(frame), expected.samples)
    curve = tables["roc_curves"].query("event == 'above'")[["false_alarm_rate", "hit_rate"]].drop_duplicates()
    points = roc_curve(wet, np.floor(frame.p_above * 20), drop_intermediate=False)[:2]
    np.testing.assert_allclose(curve[::-1], np.transpose(points))
    assert list(tables["pit_histogram"].n) == list(np.histogram(frame.pit, np.arange(11) / 10)[0])


def test_each_forecast_has_its_pattern_correlation_and_expected_tercile():
    frame, area = hindcasts(), np.linspace(0.2, 1, 6)
    found, rows = score(frame, area=area)["skill_by_year"].iloc[3], frame[frame.year == 1984]
    f, o, w = (
        xr.DataArray(x, dims="c")
        for x in (*(rows[c] - rows.climatology_mm for c in ("forecast_mm", "observed_mm")), area)
    )
    expected = {
        "pattern_correlation": float(xs.pearson_r(f, o, weights=w)),
        "expected_tercile": np.average(rows.p_above - rows.p_below, weights=area),
        "observed_tercile": np.average(rows.observed_category.cat.codes - 1, weights=area),
        "rpss": float(tercile_oracle(rows, area)["rpss"]),
    }
    assert_agrees(found, expected)


def test_issued_forecasts_are_scored_by_model_and_lead_and_may_be_none():
    first, second = hindcasts(years=4), hindcasts(years=1, seed=1).assign(lead=2)
    both, places = as_arrow(pd.concat([first, second])), Weights.of(*domain_tables(np.arange(6)))
    found = skill_table("forecast_skill", both, places, Bootstrap()).to_pandas()
    expected = [abs(rows.forecast_mm - rows.observed_mm).mean() for rows in (first, second)]
    assert list(found.query("metric == 'mae'").value) == pytest.approx(expected)
    assert len(skill_table("forecast_skill", both[:0], places, Bootstrap())) == 0
