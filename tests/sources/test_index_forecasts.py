"""Forecasts of an index, from files in the providers' layouts and from fields of sea temperature."""

import numpy as np
import pytest
import xarray as xr

from rainhouse.sources.dynamical.index_forecasts import read_index_forecasts
from rainhouse.sources.indices.computed.usual import usual_indices, usual_name
from rainhouse.sources.records import Field
from rainhouse.studies.errors import InputError
from rainhouse.studies.keys.indices import IndexForecastSource, IndexSource
from rainhouse.studies.months import month_number

JUNE = month_number(2002, 6)
PLUME = """issued,model,kind,season_first_month,nino34
2002-06,JMA,D,2002-06,0.4
2002-06,JMA,D,2002-07,0.7
2002-06,JMA,D,2002-07,0.9
2002-06,CPC CA,S,2003-01,-0.25
2002-06,CPC CA,S,2003-02,-999
"""


def read(file, warn=None, **keys):
    found = read_index_forecasts([file], IndexForecastSource(path=(str(file),), **keys), "nino34", warn=warn)
    return found.rows.select("system", "start", "lead", "months", "value").rows(), found.raw


def written(folder, text):
    (folder / "runs.csv").write_text(text, encoding="utf-8")
    return folder / "runs.csv"


def test_a_plume_holds_seasons_of_three_months_and_a_model_listed_twice_is_averaged(tmp_path):
    rows = [("CPC CA", JUNE, 7, 3, -0.25), ("JMA", JUNE, 0, 3, 0.4), ("JMA", JUNE, 1, 3, 0.8)]
    assert read(written(tmp_path, PLUME)) == (rows, ())


@pytest.mark.parametrize(
    ("text", "keys", "lead", "months"),
    [
        ("start,lead,value\n2002-06-01,4,1.5\n", {}, 4, 1),
        ("Start;Lead;Niño 3.4;dmi\n2002-06-01;4,5;1,5;0\n", {}, 4, 1),
        ("issued,target,anomaly\n2002-06-19,2002-10-16,1.5\n", {"months": 2}, 4, 2),
        ("issued,season,member,value\n2002-06,OND,1,1\n2002-06,OND,2,2\n", {}, 4, 3),
        ("issued,season,a,b\n2002-06,JFMA,0,1.5\n", {"variable": "b"}, 7, 4),
    ],
)
def test_a_table_may_give_leads_dates_or_seasons(tmp_path, text, keys, lead, months):
    assert read(written(tmp_path, text), **keys)[0] == [("runs", JUNE, lead, months, 1.5)]


def test_a_season_that_was_under_way_at_the_issue_is_left_out_with_a_warning(tmp_path):
    said = []
    rows, _ = read(written(tmp_path, "issued,season,value\n2002-06,MJJ,1\n2002-06,JJA,2\n"), said.append)
    assert rows == [("runs", JUNE, 0, 3, 2)]
    assert "began before their issue" in said[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,value\n2002-06,1\n", "need `issued`"),
        ("issued,lead,jma,ecmwf\n2002-06,1,0.5,0.7\n", "holds jma, ecmwf"),
        ("issued,lead,value\n2002-06,45,0.5\n", "line 2, column 'lead'.*23 months"),
        ("issued,season,value\n2002-06,wet,0.5\n", "'wet' is not a season"),
        ("issued,season,target,value\n2002-06,OND,2002-11,0.5\n", "not the first month of its season"),
        ("issued,lead,value\n2002-06,1,NA\n", "no forecast of 'nino34'"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"runs.csv.*{cause}"):
        read(written(tmp_path, text))


def test_netcdf_by_model_start_member_and_lead_and_values_that_are_no_anomalies(tmp_path):
    values = np.arange(16.0).reshape(2, 2, 2, 2) / 10 + np.reshape([0, 27], (2, 1, 1, 1))
    values[0, 1, :, 1] = np.nan
    starts = ("init_time", [0, 365], {"units": "days since 2002-06-01"})
    axes = {"model": ["A", "B"], "init_time": starts, "member": [1.0, 2.0], "lead": [0.5, 1.5]}
    xr.Dataset({"ssta": (tuple(axes), values)}, axes).to_netcdf(tmp_path / "nmme.nc")
    rows, raw = read(tmp_path / "nmme.nc")
    assert [row[:4] for row in rows[:3]] == [("A", JUNE, 0, 1), ("A", JUNE, 1, 1), ("A", JUNE + 12, 0, 1)]
    np.testing.assert_allclose([row[4] for row in rows], [0.1, 0.2, 0.5, 27.9, 28, 28.3, 28.4], rtol=1e-6)
    assert raw == ("B",)


def test_the_real_files_of_nmme_and_iri(reference_data):
    file = reference_data / "index_forecasts" / "nmme_nino34_june_starts.nc"
    with xr.open_dataset(file) as nmme:
        expected = float(nmme["n34a"].sel(model="CanESM5", init_time="1997-06-01", lead=6.5))
    for variable in ("n34a", "ssta"):
        found = {row[:4]: row[4] for row in read(file, variable=variable)[0]}
        assert found["CanESM5", month_number(1997, 6), 6, 1] == pytest.approx(expected, abs=1e-4)
    with pytest.raises(InputError, match="n34a"):
        read(file)
    rows, raw = read(reference_data / "index_forecasts" / "iri_plume.csv")
    assert {row[2:4] for row in rows} == {(lead, 3) for lead in range(9)} and raw == ()


def sea(lat, lon, units="degC"):
    """Two periods of a field that is the longitude, and twice the longitude."""
    values = np.multiply.outer([1.0, 2.0], np.tile(lon, (len(lat), 1)))
    return Field(np.arange(2), lat, lon, values, units)


def test_a_field_of_temperature_gives_the_usual_indices_that_it_covers():
    lat, lon = np.arange(-29.5, 30), np.arange(-179.5, 180)
    found = usual_indices(sea(lat, lon))
    assert len(found) == 7
    np.testing.assert_allclose([found["nino34"], found["dmi"]], [[-145, -290], [-40, -80]])
    assert list(usual_indices(sea(lat[20:40], np.arange(-149.5, -90)))) == ["nino3"]
    assert usual_indices(sea(lat, lon, "mm/day")) == {}


def test_a_box_with_only_a_coast_gives_no_index():
    field = sea(np.arange(-29.5, 30), np.arange(-179.5, 180))
    field.values[:, :, field.lon < 8] = np.nan
    assert list(usual_indices(field)) == ["dmi"]


@pytest.mark.parametrize(
    ("name", "usual"), [("ONI", "nino34"), ("nina3", "nino3"), ("iod", "dmi"), ("soi", None), ("tni", None)]
)
def test_an_index_is_matched_by_its_boxes(name, usual):
    assert usual_name(name, IndexSource(path=("any",))) == usual
