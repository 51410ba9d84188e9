"""The manual's examples run, and its arrays give what its study gives."""

import contextlib
import doctest
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr

import rainhouse as rh
from rainhouse.api import OpenStudy

pytestmark = pytest.mark.slow

PAGE = Path(rh.__file__).parent / "docs" / "how-to" / "python.md"
METHODS = [one for name, one in vars(OpenStudy).items() if callable(one) and not name.startswith("_")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("manual")


@pytest.fixture(scope="module")
def page(folder):
    names = {}
    with contextlib.chdir(folder):
        for block in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S):
            exec(block, names)
    return SimpleNamespace(**names)


def test_the_manuals_arrays_and_its_study_agree_and_the_docstrings_examples_hold(page, folder):
    xr.testing.assert_allclose(page.past, page.stored)
    xr.testing.assert_allclose(page.outlook, page.issued)
    columns = ["value", "low", "high", "n"]
    ours, stored = (rows.set_index("metric").sort_index()[columns] for rows in (page.scores, page.skill))
    pd.testing.assert_frame_equal(ours, stored, rtol=1e-6)
    assert ours.loc["rpss", "low"] > 0
    assert dict(page.cautious["p_below"].sizes) == {"target_start": 10, "lat": 2, "lon": 3}
    assert (folder / "bulletin.html").stat().st_size > 0
    exported = xr.load_dataset(folder / "forecast.nc").sel(model="mlr")
    assert exported["p_below"].values == pytest.approx(page.outlook["p_below"].values, abs=1e-6)

    runner = doctest.DocTestRunner()
    with contextlib.chdir(folder):
        for function in (
            rh.hindcast,
            rh.score,
            rh.compare,
            rh.forecast,
            rh.chance,
            rh.read,
            rh.open_study,
            *METHODS,
        ):
            (example,) = doctest.DocTestFinder().find(function, globs=vars(page))
            assert example.examples
            assert not runner.run(example).failed

    for call, message in [
        (lambda: page.study.hindcasts(model="svm"), "no hindcasts with model svm. Choose from: model clim"),
        (lambda: page.study.forecasts(issued="2017-09"), "no forecasts"),
        (lambda: page.study.sql("delete from skill"), "query failed"),
    ]:
        with pytest.raises(rh.InputError, match=message):
            call()


def test_importing_is_light_and_the_array_functions_load_no_orchestrator():
    show = "print(*sys.modules)"
    script = f"import sys, rainhouse as rh; {show}; rh.hindcast, rh.score, rh.read; {show}"
    lines = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    imported, used = (set(line.split()) for line in lines.splitlines())
    assert not imported & {"numpy", "xarray", "pydantic"}
    assert not used & {"dagster", "great_expectations"}
