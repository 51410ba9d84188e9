import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies_on_disk import SMALL

from rainhouse.assets.resources.project import Project
from rainhouse.studies.errors import InputError
from rainhouse.studies.months import days_in, month_number
from rainhouse.studies.seasons import Season, Task
from rainhouse.studies.study import load_study

TEXT = SMALL.replace('"small"', '"Ceará"')


def load(tmp_path, data):
    (tmp_path / "study.toml").write_bytes(data.encode() if isinstance(data, str) else data)
    return load_study(tmp_path / "study.toml")


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "latin-1")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("[validation]\nscheme", "[Validation]\nSCHEME")
        .replace("OND", "ond")
        .replace("leave", "Leave"),
        TEXT.replace('["OND"]', '"OND"').replace("[1]", "1"),
    ],
)
def test_a_study_saved_another_way_is_the_same_study(tmp_path, data):
    assert load(tmp_path, data) == load(tmp_path, TEXT)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"OND"', '"ONX"', "not a season"),
        ("leads = [1]", "leads = [-12]", "in leads"),
        ("leads = [1]", "leads = [-3]", "OND is over"),
        ("[1991, 2023]", "[2023, 1991]", "in validation.train"),
        ("leave-one-year-out", "split", "overlap"),
        ("leave-one-year-out", "loo", "'expanding'"),
        ('path = "rain.nc"', 'pth = "rain.nc"', "in rainfall: unknown key 'pth'. Did you mean 'path'"),
        ('path = "rain.nc"', "", "exactly one of"),
        ("leads = [1]", "leads = [1", "not valid TOML"),
        ("[models.mlr]", '[models."../x"]', "cannot name an asset"),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(tmp_path, old, new, expected):
    with pytest.raises(InputError) as error:
        load(tmp_path, TEXT.replace(old, new))
    assert "study.toml" in str(error.value)
    assert expected in str(error.value)


def test_every_reference_study_loads_as_it_stands(reference_data):
    files = sorted((reference_data.parent / "studies").glob("*.toml"))
    if not files:
        pytest.skip("the reference studies are not beside the reference data")
    assert [Project(load_study(file)).study.name for file in files] == [file.stem for file in files]


@given(st.integers(1, 12), st.integers(1, 12), st.integers(1900, 2100), st.booleans())
def test_a_season_survives_its_name_and_its_targets_know_their_year(first, length, year, monthly):
    task = Task(Season(first, length), 0, monthly)
    assert Season.parse(task.season.name) == task.season
    assert {task.year_of(start) for start in task.target_starts(year)} == {year}


def test_months_have_their_real_lengths():
    assert days_in([month_number(2023, 2), month_number(2024, 2)], 3).tolist() == [89, 90]


def test_observed_and_rainfall_are_one_table(tmp_path):
    study = load(tmp_path, TEXT.replace("[rainfall]", "[Observed]"))
    assert study == load(tmp_path, TEXT)
    assert study.rainfall is study.observed
    with pytest.raises(InputError, match="two names for one key"):
        load(tmp_path, f'observed = "other.nc"\n{TEXT}')


@pytest.mark.parametrize(
    ("keys", "name", "target"),
    [
        ("", "rain", "total"),
        ('quantity = "Flow"\ntarget = "months"', "flow", "months"),
        ('quantity = "onset"', "onset", "onset"),
        ('target = "onset"', "onset", "onset"),
    ],
)
def test_a_study_knows_its_quantity(tmp_path, keys, name, target):
    study = load(tmp_path, f"{keys}\n{TEXT}")
    assert (study.quantity.name, study.target) == (name, target)
    assert pickle.loads(pickle.dumps(study)).quantity is study.quantity


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('quantity = "temprature"', "Did you mean 'temperature'"),
        ('quantity = "flow"\ntarget = "onset"', "does not suit"),
        ('quantity = "onset"\ntarget = "months"', "does not suit"),
        ('quantity = "flow"\nthresholds.low.below_mm = 3', "Use one of below, above"),
        ('quantity = "flow"\nthresholds.low.below = 0', "no river flow is below 0"),
        ('quantity = "temperature"\nquality.dry_mm = 2', "dry_mm does not suit"),
    ],
)
def test_keys_of_another_quantity_are_refused(tmp_path, keys, expected):
    with pytest.raises(InputError, match=expected):
        load(tmp_path, f"{keys}\n{TEXT}")
