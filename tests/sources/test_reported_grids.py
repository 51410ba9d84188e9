"""Gridded inputs that were once misread, each with its right result. They lie beside the reference data."""

import numpy as np
import pytest
import xarray as xr
from provider_files import cells_at, rainfall, runs

from rainhouse.sources.formats.files import find_files
from rainhouse.sources.inspection import inspect_file
from rainhouse.sources.observed.reader import read_observed
from rainhouse.studies.errors import InputError
from rainhouse.studies.study import load_study


@pytest.fixture
def cases(reference_data):
    if not (reference_data.parent / "cases").is_dir():
        pytest.skip("the folder `cases` is not beside the reference data")
    return reference_data.parent / "cases"


def rain_of(file):
    study = load_study(file)
    return read_observed(find_files(study.rainfall), study.rainfall, study.domain)


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("pycpt-netcdf-season-bounds/obs.nc", {}, "seasons of 3 months | JAS only | mean 249.75 mm a season"),
        ("pycpt-netcdf-season-bounds/hindcast.nc", {}, "starts: 15, | leads: 3\n"),
        (
            "cpt-dry-season-totals-labelled-per-day/obs.tsv",
            {},
            'set units = "mm" (totals) for a mean of 28.0 mm',
        ),
        ("cpt-dry-season-totals-labelled-per-day/obs.tsv", {"units": "mm"}, "mean 28.0"),
        ("cpt-one-start-for-all-years/model.tsv", {}, "starts: 15, | leads: 1\n"),
        ("cpt-wrong-unit-advice/model.tsv", {}, 'mean 39.783 mm a season | units = "mm"'),
        ("chirps-versions-spliced/rain_*.nc", {}, "version 3.0 | version 2.0"),
        ("enacts-date-in-file-name/grids", {}, "2001-01 to 2001-03 | 90 to 90, mean 90 mm a month"),
        ("imerg-hdf5-group/imerg.HDF5", {}, "mean 91.25 mm a month"),
        ("inspect-folder/days", {}, "step: daily | 2001-01 to 2001-02 | mean 61.1 mm a month"),
        ("inspect-folder/days/rfe2001_01_18.v3.nc", {}, "period: 2001-01-18"),
        ("shapefile-regions/area.shp", {}, "regions: Alder"),
        ("inches-advice/rain.csv", {"units": "in"}, "mean 94.9"),
        ("tenths-of-mm/rain.csv", {"units": "0.1 mm"}, "mean 91."),
    ],
)
def test_inspect_gives_the_right_reading(cases, name, keys, expected):
    text = "".join(
        f"{label}: {value}\n" for label, value in inspect_file(cases / "input" / name, **keys).items()
    )
    assert [part for part in expected.split(" | ") if part not in text] == []


def test_the_studies_read_their_rain(cases):
    def rain(name):
        return rain_of(cases / "input" / name / "study.toml")

    assert rain("pycpt-netcdf-season-bounds").values.mean() == pytest.approx(249.8, abs=0.06)
    assert rain("enacts-date-in-file-name").values.tolist() == [[90] * 4] * 3
    assert list(rain("shapefile-regions").cells.regions) == ["Alder"]
    assert (
        "version 3.0 of the product is joined to version 2.0" in rain("chirps-versions-spliced").warnings[0]
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("input/cpt-dry-season-totals-labelled-per-day/study.toml", 'set units = "mm"'),
        ("limits/box-misses-grid/study.toml", "latitude 1 to 2, longitude 30 to 31"),
        ("limits/deep-geojson/study.toml", "is not GeoJSON"),
        ("limits/huge-grid/study.toml", r"18,000 x 36,000.*\[domain\]"),
        ("limits/huge-grid/fine.toml", r"7,200 x 7,000.*\[domain\]"),
        ("limits/huge-grid/huge.nc", r"18000 x 36000.*\[domain\]"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_remedy(cases, name, message):
    with pytest.raises(InputError, match=message):
        (rain_of if name.endswith(".toml") else inspect_file)(cases / name)


def test_pycpts_west_african_files_need_no_key(reference_data):
    folder = reference_data / "dynamical" / "west_africa"
    systems = sorted(folder.glob("*.PRCP.nc"))
    assert len(systems) == 8
    for past in systems:
        files = sorted(folder.glob(f"{past.stem}*"))
        expected = []
        for file in files:
            with xr.open_dataarray(file) as data:
                expected += data.interp(Y=12.2, X=0.3).dropna("T").values.tolist()
        found = runs(*files, cells=cells_at(12.2, 0.3))
        assert {(str(run.start)[5:], *run.lead, *run.months) for run in found} == {("06-01", 0, 4)}
        np.testing.assert_allclose([run.mm.item() for run in found], expected, rtol=1e-6)


def test_tanzanias_true_rates_are_not_doubted(reference_data):
    assert rainfall(reference_data / "rain" / "chirps_tanzania_ond.nc").warnings == ()
    found = runs(*sorted(reference_data.glob("dynamical/tanzania_ccsm4_*")), cells=cells_at(-6, 35))
    assert len(found) == 39 and {(*run.lead, *run.months) for run in found} == {(1, 3)}
