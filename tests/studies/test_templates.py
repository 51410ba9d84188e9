from pathlib import Path

import pytest

from rainhouse.models.registry import build_model, model_tables
from rainhouse.sources.download import check_provider
from rainhouse.sources.download.catalogue import choose
from rainhouse.sources.indices.computed import definition_of
from rainhouse.studies.errors import InputError
from rainhouse.studies.study import load_study
from rainhouse.studies.template import template_names, write_template

PAPERS = ["coelho2018", "pinheiro2023", "pinheiro2025", "scheuerer2024", "torres2024"]


def test_there_is_a_described_template_for_each_paper():
    described = template_names()
    assert set(described) == {*PAPERS, "basic", "nmme", "flow", "temperature"}
    assert all(name[-4:] in described[name] for name in PAPERS)


@pytest.mark.parametrize("name", template_names())
def test_every_template_is_a_valid_study(name, tmp_path, monkeypatch):
    monkeypatch.setenv("CDSAPI_KEY", "made-up")
    study = load_study(write_template(name, tmp_path / "new" / "folder"))
    assert study.name == "folder"
    assert (study.rainfall.provider is None) == (name in ("basic", "flow", "temperature"))
    tables = {"rainfall": {"rainfall": study.rainfall}, "index": study.indices}
    for role, sources in (tables | {"field": study.fields, "dynamical": study.dynamical}).items():
        for source_name, source in sources.items():
            check_provider(source, role, source_name, study)
    for index_name, index in study.indices.items():
        if index.fields:
            definition_of(index_name, index, study_file=study.file)
    for model in model_tables(study):
        build_model(study, model).check()


@pytest.mark.parametrize("name", [name for name in template_names() if name != "coelho2018"])
def test_a_template_leads_with_auto_on_timely_sources_and_a_papers_has_a_benchmark(name, tmp_path):
    study = load_study(write_template(name, tmp_path))
    assert next(iter(study.models)) == study.operation.model == "auto"
    for role, source_name, source in study.sources():
        if source.provider:
            entry = choose(source, role, source_name, study)
            assert not entry.stopped
            assert entry.years[1] > 2050
            assert entry.delay == (source_name == "oni")
    if name in PAPERS:
        assert study.dynamical
        assert {table["kind"] for table in model_tables(study).values()} & {"mme", "blend"}


@pytest.mark.parametrize(
    ("given", "name"),
    [("Torres", "torres2024"), ("telnet", "pinheiro2025"), ("eof_lasso", "scheuerer2024"), ("n", "nmme")],
)
def test_short_forms_and_model_names_choose_a_template(given, name, tmp_path):
    assert write_template(given, tmp_path).read_text("utf-8").startswith(f"# {template_names()[name]}\n")


def test_a_study_is_named_after_its_folder_so_two_do_not_share_a_warehouse(tmp_path, monkeypatch):
    names = ["kenya", "ethiopia", "Côte d'Ivoire #2"]
    studies = [load_study(write_template("basic", tmp_path / name)) for name in names]
    assert [study.name for study in studies] == names
    assert len({study.default_warehouse for study in studies}) == 3
    monkeypatch.chdir(tmp_path)
    assert load_study(write_template("basic", Path())).name == tmp_path.name


@pytest.mark.parametrize(
    ("given", "message"),
    [("pinheiro", "pinheiro2023 or pinheiro2025"), ("tores2024", "Did you mean 'torres2024'"), ("", "basic")],
)
def test_an_unclear_name_gets_suggestions_and_writes_nothing(given, message, tmp_path):
    with pytest.raises(InputError, match=message):
        write_template(given, tmp_path / "new")
    assert not list(tmp_path.iterdir())


def test_an_existing_file_is_never_overwritten(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        write_template("basic", tmp_path)
    with pytest.raises(InputError, match="Choose another folder"):
        write_template("basic", file)
    assert file.read_text() == "mine"
