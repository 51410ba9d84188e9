import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainhouse.models.fields.eofs import Eofs

PATTERN = np.sin(np.linspace(0, 4, 60))


def planted(seed=0, noise=0.1):
    rng = np.random.default_rng(seed)
    loading = rng.standard_normal(30)
    return loading, np.outer(loading, PATTERN) + noise * rng.standard_normal((30, 60))


@given(st.integers(0, 1000), st.integers(2, 12), st.integers(2, 12))
def test_modes_are_the_singular_vectors_of_the_area_weighted_field(seed, rows, points):
    rng = np.random.default_rng(seed)
    field, area = rng.standard_normal((rows, points)), rng.uniform(0.2, 1, points)
    eofs = Eofs.learn(field, area, 20)
    root = np.sqrt(area / area.sum())
    _, values, vectors = np.linalg.svd(field * root, full_matrices=False)
    assert eofs.variance == pytest.approx(values**2 / rows)
    assert np.abs(eofs.patterns * root) == pytest.approx(np.abs(vectors), abs=1e-6)
    assert eofs.loadings(field) @ eofs.patterns == pytest.approx(field, abs=1e-6)


def test_signs_depend_on_neither_the_fields_sign_nor_a_left_out_year():
    _, field = planted()
    first = Eofs.learn(field, np.ones(60), 1).patterns[0]
    assert first @ PATTERN > 0
    for other in (-field, field[1:], field[::-1]):
        assert Eofs.learn(other, np.ones(60), 1).patterns[0] == pytest.approx(first, abs=0.05)


def test_gaps_bend_neither_the_pattern_nor_its_loadings():
    loading, field = planted()
    field[:12, :20] = np.nan
    eofs = Eofs.learn(field, np.ones(60), 3)
    size = np.sqrt((PATTERN**2).mean())
    assert eofs.patterns[0] == pytest.approx(PATTERN / size, abs=0.15)
    assert eofs.loadings(field)[:, 0] == pytest.approx(loading * size, abs=0.1)


def test_mostly_missing_rows_and_points_and_those_of_no_area_are_left_out():
    _, field = planted()
    field[0, 10:], field[5:, 1], field[:, 2] = np.nan, np.nan, 1e9
    eofs = Eofs.learn(field, np.where(np.arange(60) == 2, 0, 1.0), 2)
    assert list(np.flatnonzero(~eofs.used)) == [1, 2]
    assert not eofs.patterns[:, 1:3].any()
    assert list(np.flatnonzero(np.isnan(eofs.loadings(field)[:, 0]))) == [0]


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_field_without_variation_has_no_modes(value):
    assert len(Eofs.learn(np.full((8, 5), value), np.ones(5), 3)) == 0
