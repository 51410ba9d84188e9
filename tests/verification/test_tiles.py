"""Scoring by tiles gives the numbers of scoring all at once."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata
from scored_cases import as_arrow, compared, frames, hindcasts, scored

from rainhouse.verification.scores import ranking
from rainhouse.verification.tables import skill, sums
from rainhouse.warehouse.tables import TABLES

DOMAIN = {"area": np.linspace(0.2, 1, 40), "regions": {"a": range(5, 30), "b": [39]}}


def uneven(**options):
    """Tiles differ in their years, and one has no case at all."""
    frame = hindcasts(cells=40, noise=0.5, **options)
    frame.loc[frame.cell_id.between(12, 23), "flag"] = "imputed"
    return frame[(frame.cell_id > 11) | (frame.year > 1985)]


def assert_same(found, expected, **tolerance):
    for name, table in expected.items():
        pair = (rows.sort_values(list(TABLES[name].key), ignore_index=True) for rows in (found[name], table))
        pd.testing.assert_frame_equal(*pair, obj=name, **tolerance)


@pytest.mark.parametrize("score", [scored, compared])
def test_tiles_threads_workers_and_the_order_of_rows_change_no_number(monkeypatch, score):
    frame = uneven()
    if score is compared:
        frame = pd.concat([frame, uneven(model="other", seed=1).query("cell_id > 3 and year < 1998")])
    whole = frames(score(frame, **DOMAIN))
    monkeypatch.setattr(sums, "TILE_PLACES", 12)
    one = frames(score(frame, **DOMAIN))
    assert_same(one, whole, atol=1e-10, rtol=1e-10)

    def on_workers(function):
        for first in range(0, 40, 12):
            rows = as_arrow(frame[frame.cell_id.between(first, first + 11)].sample(frac=1, random_state=0))
            yield pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(function))(rows)))

    assert_same(frames(score(frame, tiles=on_workers, **DOMAIN)), one, check_exact=True)


def test_the_rounding_of_a_large_domain_leaves_its_roc_areas_almost_as_they_are(monkeypatch):
    frame = hindcasts(cells=300, noise=0.5)
    monkeypatch.setattr(ranking, "_NUMBERS_AT_ONCE", 5000)
    exact = frames(scored(frame))["skill"]
    monkeypatch.undo()
    monkeypatch.setattr(skill, "TILE_PLACES", 100)
    rounded = frames(scored(frame))["skill"]
    assert 0 < (exact.value - rounded.value).abs().max() < 1e-4


@given(st.lists(st.lists(st.sampled_from([np.nan, 0, 1, 2.5, -3]), min_size=6, max_size=6), min_size=1))
def test_ranks_are_scipys(rows):
    values = np.array(rows)
    expected = (
        rankdata(values, axis=1, nan_policy="omit") - (np.isfinite(values).sum(1, keepdims=True) + 1) / 2
    )
    np.testing.assert_array_equal(ranking.centred_ranks(values), np.nan_to_num(expected))
