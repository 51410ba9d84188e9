"""Forecasts made elsewhere."""

import numpy as np
import pandas as pd
import pytest
from scored_cases import TERCILES, hindcasts

from rainhouse.studies.errors import InputError
from rainhouse.verification.outside import verify_file

HEADER = "lat,lon,region,year,p_below,p_normal,p_above,observed_category\n"
# The multicategory Brier scores of these rows are 0.38 and 1.04.
ROWS = "0,30,South,2021,0.5,0.3,0.2,below\n60,30,North,2021,0.2,0.2,0.6,normal\n"


@pytest.fixture
def verify(tmp_path):
    def run(text, observed=None, weights="none"):
        paths = [tmp_path / "outlook.csv", tmp_path / "observed.csv"]
        for path, content in zip(paths, (text, observed or ""), strict=True):
            path.write_text(content, encoding="utf-8")
        scores = verify_file(
            paths[0], weights=weights, warn=run.warnings.append, observed=observed and paths[1]
        )
        return scores.to_pandas().set_index(["region", "metric"])

    run.warnings = []
    return run


def cpt(blocks, units):
    """`blocks` maps tags to the values of two cells."""
    text = "xmlns:cpt=http://iri.columbia.edu/CPT/v10/\n"
    for tags, (west, east) in blocks.items():
        text += f"cpt:field=rain, {tags}, cpt:nrow=1, cpt:ncol=2, cpt:row=Y, cpt:col=X, cpt:units={units}, "
        text += f"cpt:missing=-999\n\t320.0\t321.0\n-5.0\t{west}\t{east}\n"
    return text


RAIN = cpt({f"cpt:T={2000 + n}-03/05": (100 + 10 * n, 300 - 10 * n) for n in range(13)}, "mm")


def test_seaval_scores_of_an_issued_outlook_are_reproduced(reference_data):
    found = verify_file(reference_data / "verify/horn_mam_2021.csv", weights="none", warn=print).to_pandas()
    mbss = found.query("metric == 'mbss'").set_index("region").value
    expected = {"Kenya": -0.02616993, "Ethiopia": -0.02526435, "Tanzania": 0.01927918, "Djibouti": 0.03368777}
    assert dict(mbss[list(expected)]) == pytest.approx(expected, abs=1e-8)


def test_area_weights_go_by_latitude_and_one_year_has_no_interval(verify):
    found = verify(HEADER + ROWS, weights="area")
    assert found.value["all", "mbs"] == pytest.approx((0.38 + 1.04 / 2) / 1.5)
    assert found.value["North", "mbs"] == pytest.approx(1.04)
    assert found[["low", "high"]].isna().all(axis=None)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROWS,
        "Station;Below (%);Normal (%);Above (%);Observed\na;50%;30%;20%;BN\nb;20,0;20,0;60,0;Near normal\n",
        "prob_below,prob_normal,prob_above,category\n50,30,20,-1\n20,20,60,0\n-999,-999,-999,1\n",
        "p_below,p_normal,p_above,obs,lower_tercile,upper_tercile\n.5,.3,.2,9,10,20\n.2,.2,.6,20,10,20\n",
        HEADER + ROWS + "60,30,Border,2021,0.2,0.2,0.6,normal\n1,1,South,2021,0,0,0,above\n",
    ],
)
def test_other_spellings_score_the_same(verify, text):
    found = verify(text)
    assert (found.value["all", "mbs"], found.n["all", "mbs"]) == pytest.approx((0.71, 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + ROWS + "1,1,South,2021,0.5,0.3,0.3,below\n", r"sum to 1 at line 4 \(0.5 \+ 0.3 \+ 0.3\)"),
        (HEADER + ROWS + "1,1,South,2021,50,30,20,below\n", "sum to 1 at line 4"),
        (HEADER + ROWS + "1,1,South,2021,0.5,,0.5,below\n", "line 4"),
        (HEADER + ROWS + "1,1,South,2021,0.5,0.3,0.2,wettish\n", "line 4.*no tercile"),
        (HEADER + ROWS + "0,30,South,2021,0.4,0.3,0.3,below\n", "line 2 and line 4: two values"),
        (HEADER + ROWS + "95,30,South,2021,0.4,0.3,0.3,below\n", "line 4.*degrees"),
        (HEADER + ROWS.replace("below", "1").replace("normal", "2"), "which tercile is which"),
        (HEADER + ROWS.replace("below", "").replace("normal", ""), "no outcomes|no forecast has an outcome"),
        ("lat,lon,p_below,p_normal,p_above\n1,2,0.2,0.3,0.5\n", "--observed"),
        ("date,rain\n2021-01-01,3\n", "no forecasts among its columns"),
    ],
)
def test_a_fault_is_named(verify, text, message):
    with pytest.raises(InputError, match=message):
        verify(text)


def test_years_of_amounts_get_a_climatology_and_intervals_from_one_file_or_two(verify):
    frame = hindcasts(cells=3, years=15).rename(columns={"cell_id": "station"})
    forecasts, rain = frame[["station", "year", "forecast_mm"]], frame[["station", "year", "observed_mm"]]
    found = verify(forecasts.merge(rain).to_csv(index=False))
    others = (frame.groupby("station").observed_mm.transform("sum") - frame.observed_mm) / 14
    errors = [((guess - frame.observed_mm) ** 2).sum() for guess in (frame.forecast_mm, others)]
    msss = found.loc["all", "msss"]
    assert msss.value == pytest.approx(1 - errors[0] / errors[1])
    assert msss.low < msss.value < msss.high
    pd.testing.assert_frame_equal(
        found, verify(forecasts.to_csv(index=False), rain[::-1].to_csv(index=False))
    )


def test_cpt_probabilities_are_scored_on_the_terciles_of_the_other_years(verify):
    chances = {f"cpt:C={c}, cpt:T=2012-03/05": p for c, p in ((1, (20, 50)), (2, (20, 30)), (3, (60, 20)))}
    # The last year is the wettest in the west and the driest in the east.
    assert verify(cpt(chances, "%"), RAIN).value["all", "mbs"] == pytest.approx((0.24 + 0.38) / 2)
    outcomes = f"lat,lon,date,category\n-5,-40,2012-03,{TERCILES[2]}\n-5,-39,2012-03,{TERCILES[0]}\n"
    assert verify(cpt(chances, "%"), outcomes).value["all", "mbs"] == pytest.approx((0.24 + 0.38) / 2)


def test_cpt_amounts_are_brought_to_totals_and_odd_units_are_warned_of(verify):
    rates = {"cpt:T=2000-03/05": (1, 3)}
    assert verify(cpt(rates, "mm/day"), RAIN).value["all", "bias"] == pytest.approx(
        np.mean([92 - 100, 276 - 300])
    )
    assert not any("units" in warning for warning in verify.warnings)
    verify(cpt(rates, "mm"), RAIN)
    assert "Check the units" in verify.warnings[-1]


def test_regions_without_places_are_series_and_seasons_have_their_own_climate(verify):
    frame = hindcasts(cells=2, years=40, months=2, signal=0, noise=1)
    frame["season"] = frame.target_start.dt.month.map({2: "FMA", 3: "Mar"})
    frame["Area"] = frame.cell_id.map({0: "Coast", 1: "Hills"})
    found = verify(frame[["Area", "year", "season", "forecast_mm", "observed_mm"]].to_csv(index=False))
    assert found.n["Coast", "pearson"] == 80
    assert abs(found.value["all", "pearson"]) < 0.25


def test_outcomes_of_another_season_are_refused(verify):
    with pytest.raises(InputError, match="no place and time"):
        verify(cpt({"cpt:T=2000-03/04": (1, 3)}, "mm"), RAIN)


def test_seasons_that_start_in_one_month_are_all_scored(verify):
    periods = ("cpt:T=2000-03/04", "cpt:T=2000-03/05")
    forecasts, rain = (
        cpt(dict(zip(periods, mm, strict=True)), "mm") for mm in ([(11, 11), (33, 33)], [(10, 10), (30, 30)])
    )
    found = verify(forecasts, rain).loc["all", "bias"]
    assert (found.value, found.n) == (2, 4)


def test_a_month_of_thousands_of_digits_is_refused(verify):
    rows = [f"{row},{month}\n" for row, month in zip(ROWS.splitlines(), ("3", "9" * 5000), strict=True)]
    with pytest.raises(InputError, match="no month or season"):
        verify(HEADER.replace("\n", ",month\n") + "".join(rows))
