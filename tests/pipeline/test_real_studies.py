"""The real studies against independent NumPy and scikit-learn reference values."""

import pytest
from studies_on_disk import command, sql

pytestmark = pytest.mark.slow


def run(reference_data, tmp_path, name, *arguments):
    study = reference_data.parent / "studies" / f"{name}.toml"
    if not study.is_file():
        pytest.skip("the reference studies are not beside the reference data")
    outcome = command("run", study, "--warehouse", tmp_path, *arguments)
    assert outcome.status == 0, outcome.err
    return tmp_path


def test_regression_on_the_ceara_gauges_has_the_reference_scores(reference_data, tmp_path):
    warehouse = run(reference_data, tmp_path, "ceara", "--models", "mlr")
    medians = dict(
        sql(
            warehouse, "select metric, median(value) from skill_by_cell where model = 'mlr' group by 1"
        ).rows()
    )
    assert (medians["mae_z"], medians["rps"]) == pytest.approx((0.702, 0.384), abs=0.005)
    own_mean = "select value from regional_skill where (model, region, metric) = ('mlr', 'all', 'rpss')"
    assert sql(warehouse, own_mean).item() == pytest.approx(0.26, abs=0.015)


def test_the_known_imputed_gpcc_cells_are_flagged_and_the_clean_ones_are_not(reference_data, tmp_path):
    flagged = sql(
        run(reference_data, tmp_path, "gpcc_africa"),
        "select lat, lon from quality_flags join cells using (cell_id) "
        "where flag = 'imputed' and last_month >= '1991-01-01'",
    ).rows()
    assert {(8.75, 48.75), (1.25, 26.25), (-1.25, 23.75)} <= set(flagged)
    assert not {(-1.25, 36.25), (8.75, 38.75), (-6.25, 38.75), (13.75, -1.25), (23.75, 26.25)} & set(flagged)


@pytest.mark.parametrize(
    ("name", "model", "metric", "expected"),
    [("horn", "eof_lasso", "mbss", 0.036), ("tanzania", "flor_b01_calibrated", "rpss", 0.106)],
)
def test_a_study_has_its_reference_skill(reference_data, tmp_path, name, model, metric, expected):
    warehouse = run(reference_data, tmp_path, name, "--models", model)
    query = f"select value from skill where (model, region, metric) = ('{model}', 'all', '{metric}')"
    assert sql(warehouse, query).item() == pytest.approx(expected, abs=0.01)
