import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rainhouse.verification.scores.ranking import round_ties, sorted_keys


@given(st.lists(st.floats(0, 1) | st.sampled_from([0.0, 1 / 3, 1.0]), max_size=60), st.booleans())
def test_the_packed_sort_is_numpy_s_stable_sort(values, rounded):
    key = round_ties(np.array(values)) if rounded else np.array(values) * 3 - 1
    order, ordered = sorted_keys(key)
    assert order.tolist() == np.argsort(key, kind="stable").tolist()
    assert ordered.tolist() == sorted(key)
