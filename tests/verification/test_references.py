"""Scores whose reference is not the plain one: counted ensembles, tied terciles, and regional means."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scored_cases import TERCILES, as_arrow, frames, hindcasts, scored
from scores.probability import brier_score_for_ensemble
from sklearn.metrics import brier_score_loss, roc_auc_score
from xarray import DataArray

from rainhouse.verification.significance.intervals import Bootstrap
from rainhouse.verification.tables.skill import metrics_table, skill_table

CHANCES = [f"p_{name}" for name in TERCILES]


def score(frame):
    tables = frames(scored(frame))
    return tables["skill"].set_index("metric"), tables


def test_the_fair_score_takes_away_the_cost_of_few_members():
    frame = hindcasts(cells=200, signal=0)
    members = np.random.default_rng(1).integers(3, size=(len(frame), 5))
    frame[CHANCES], frame["members"] = np.eye(3)[members].mean(axis=1), 5.0
    skill, _ = score(frame)
    assert (skill.value.rpss, skill.value.rpss_fair) == pytest.approx((-1 / 5, 0), abs=0.025)
    category = frame.observed_category.cat.codes.to_numpy()
    ensemble, outcome = DataArray(members, dims=("case", "member")), DataArray(category, dims="case")
    fair = brier_score_for_ensemble(ensemble, outcome, "member", [0.5, 1.5], fair_correction=True).sum()
    assert skill.value.rpss_fair == pytest.approx(
        1 - float(fair) / np.where(category == 1, 2 / 9, 5 / 9).mean()
    )
    assert np.isnan(score(frame.drop(columns="members"))[0].value.rpss_fair)


def test_knowing_only_how_whole_days_tie_earns_no_skill():
    frame, rng = hindcasts(cells=60, signal=0), np.random.default_rng(2)
    usual = np.array([[0.1, 0.6, 0.3], [0.5, 0.4, 0.1]])[frame.cell_id % 2]
    frame[CHANCES] = usual
    frame["observed_category"] = [rng.choice(TERCILES, p=row) for row in usual]
    assert score(frame)[0].value.rpss > 0.15
    skill, _ = score(frame.assign(climatology_p_below=usual[:, 0], climatology_p_above=usual[:, 2]))
    assert set(skill.value[["rpss", "mbss", "bss_below", "bss_normal"]]) == {0}
    assert set(skill.value[["roc_below", "roc_normal", "groc"]]) == {0.5}
    assert not skill.beats_climatology.rpss


def test_a_target_in_days_is_scored_in_days():
    rain = hindcasts()
    names = ["forecast", "observed", "climatology"]
    days = rain.assign(
        **{f"{n}_value": rain[f"{n}_mm"] / 10 for n in names}, **{f"{n}_mm": np.nan for n in names}
    )
    (in_mm, _), (in_days, tables) = score(rain), score(days)
    assert (in_days.value.mae, in_days.value.msss) == pytest.approx((in_mm.value.mae / 10, in_mm.value.msss))
    years = tables["skill_by_year"]
    assert years.observed_mm.isna().all()
    assert list(years.observed_value) == pytest.approx(list(days.groupby("year").observed_value.mean()))
    assert metrics_table("days").to_pandas().set_index("metric").unit.mae == "days"


def test_each_regional_mean_is_scored_as_a_place_of_its_own():
    frame = hindcasts(cells=3)
    means = frame.assign(region=np.array(["all", "0", "Coast"])[frame.cell_id]).drop(columns="cell_id")
    found = skill_table("regional_skill", as_arrow(means), None, Bootstrap()).to_pandas().set_index("metric")
    for cell, region in enumerate(["all", "0", "Coast"]):
        alone, columns = score(frame[frame.cell_id == cell])[0], ["value", "low", "high", "n", "p_value"]
        pd.testing.assert_frame_equal(found[found.region == region][columns], alone[columns])


def test_the_anomaly_correlation_is_the_plain_one_unless_a_fit_to_the_other_years_makes_it_negative():
    frame = hindcasts(cells=40, years=9, signal=0, noise=1)
    others = (frame.groupby("cell_id").observed_mm.transform("sum") - frame.observed_mm) / 8
    raw = frame.assign(climatology_mm=others, observed_z=(frame.observed_mm - others) / 20)
    fitted = raw.assign(forecast_mm=others + 20 * frame.forecast_z)
    plain = frame.groupby("cell_id").apply(lambda rows: rows.forecast_z.corr(rows.observed_mm)).to_numpy()
    for rows in (frame, raw, fitted):
        skill, tables = score(rows)
        found = tables["skill_by_cell"].query("metric == 'anomaly_correlation'").value.to_numpy()
        assert skill.value.anomaly_correlation == pytest.approx(found.mean())
        damped = (plain < 0) & (rows is fitted)
        np.testing.assert_allclose(found[~damped], plain[~damped])
        assert ((plain[damped] < found[damped]) & (found[damped] < 0)).all()


def test_the_histogram_of_extreme_seasons_counts_those_beyond_one_deviation():
    frame = hindcasts(cells=20)
    expected = np.histogram(frame.pit[frame.observed_z.abs() > 1], np.arange(11) / 10)[0]
    assert list(score(frame)[1]["extreme_pit_histogram"].n) == list(expected)


def rps(rows, prefix):
    category = rows.observed_category.cat.codes
    return (rows[f"{prefix}_below"] - (category == 0)) ** 2 + (rows[f"{prefix}_above"] - (category == 2)) ** 2


def test_skill_against_the_baseline_is_only_what_the_baseline_does_not_know():
    frame, columns = hindcasts(years=40), ["value", "low", "high", "p_value", "beats_climatology"]
    skill, _ = score(frame)
    assert list(skill.loc["rpss_baseline", columns]) == list(skill.loc["rpss", columns])

    knowing = frame.assign(baseline_p_below=frame.p_below, baseline_p_above=frame.p_above)
    skill, tables = score(knowing)
    assert skill.beats_climatology.rpss and not skill.beats_climatology.rpss_baseline
    assert skill.value.rpss_baseline == 0
    assert not tables["significance"].query("metric == 'rpss_baseline'").significant.eq(True).any()

    knowing.loc[knowing.year < 2000, ["baseline_p_below", "baseline_p_above"]] = np.nan
    thirds = knowing.fillna({"baseline_p_below": 1 / 3, "baseline_p_above": 1 / 3})
    expected = 1 - rps(frame, "p").sum() / rps(thirds, "baseline_p").sum()
    assert score(knowing)[0].value.rpss_baseline == pytest.approx(expected)


def test_probabilities_alone_get_the_scores_of_probabilities():
    frame = hindcasts()
    alone, _ = score(
        frame[["model", "season", "lead", "cell_id", "target_start", "year", "observed_category", *CHANCES]]
    )
    assert alone.value.rps == pytest.approx(rps(frame, "p").mean())
    assert alone.n.mae == 0 and np.isnan(alone.value.mae)


def test_an_event_gets_the_brier_score_its_skill_and_its_roc_area():
    frame = hindcasts(cells=1, years=40)
    chance, happened = frame.p_below / 2, frame.observed_z < -1
    rows = frame[["model", "season", "lead", "target_start", "year"]].assign(
        region="all", probability=chance, climatology_probability=0.16, happened=happened
    )
    found = skill_table("regional_skill", pa.Table.from_pandas(rows), None, Bootstrap()).to_pandas()
    brier, value = brier_score_loss(happened, chance), found.set_index("metric").value
    assert value.brier == pytest.approx(brier)
    assert value.bss == pytest.approx(1 - brier / brier_score_loss(happened, [0.16] * 40))
    assert value.roc == pytest.approx(roc_auc_score(happened, chance))
    assert set(value.index) <= set(metrics_table()["metric"].to_pylist())


def test_weekly_starts_that_repeat_each_other_are_no_more_evidence_than_their_years():
    frame, columns = hindcasts(years=15), ["value", "low", "high", "p_value", "years"]

    def week(number):
        """The same weather, in a climate that gets wetter by the week."""
        wetter = {name: frame[name] + 100 * number for name in frame.filter(like="_mm")}
        return frame.assign(target_start=frame.target_start + pd.Timedelta(weeks=number), **wetter)

    once, weekly = score(frame)[0], score(pd.concat(map(week, range(8))).assign(season=None, lead=None))[0]
    losses, correlations = ["rpss", "msss", "crpss", "roc_above"], ["pearson", "anomaly_correlation"]
    np.testing.assert_allclose(weekly.loc[losses, columns], once.loc[losses, columns])
    # In leap years, one of the weeks falls in another month.
    np.testing.assert_allclose(weekly.loc[correlations, columns], once.loc[correlations, columns], atol=0.02)
