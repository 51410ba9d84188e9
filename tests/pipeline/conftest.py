import shutil

import pytest
from gauge_study import write_gauge_study
from studies_on_disk import OnDisk


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The small study after one clean run. Tests only read it."""
    study = OnDisk.write(tmp_path_factory.mktemp("finished"))
    study.do("run")
    return study


@pytest.fixture
def rerun(finished, tmp_path):
    """A copy of that study and its warehouse, under a name that is awkward in paths, globs and SQL."""
    return OnDisk(shutil.copytree(finished.folder, tmp_path / "it's [a] moved=1 copy"))


@pytest.fixture
def fresh(tmp_path):
    return OnDisk.write(tmp_path / "fresh")


@pytest.fixture(scope="session")
def issued_once(tmp_path_factory):
    """The study of two gauges, hindcast and then issued for September 2019. Tests only read it."""
    study = write_gauge_study(tmp_path_factory.mktemp("issued"))
    study.do("run")
    study.do("issue", "--month", "2019-09")
    return study


@pytest.fixture
def issued(issued_once, tmp_path):
    return OnDisk(shutil.copytree(issued_once.folder, tmp_path / "São João #1 100%"))
