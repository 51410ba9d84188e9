import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rainhouse.studies.months import to_dates
from rainhouse.warehouse.store import Warehouse

UNIT, FIRST, MONTHS = ("source", "rainfall"), 355, 10
RECORDS = st.lists(st.sampled_from([0.0, 1.0, np.nan]), min_size=MONTHS - 3, max_size=MONTHS)


def land(warehouse, values, *, area=1.0, order=1):
    dates = to_dates(FIRST + np.arange(len(values)))
    rows = {"month": dates, "mm": np.array(values), "year": dates.astype("datetime64[Y]").astype(int) + 1970}
    with warehouse.write(UNIT, "") as writer:
        writer.add("rainfall", {name: one[::order] for name, one in rows.items()}, cell_id=1, months=1)
        writer.add("cells", {"cell_id": [1], "area": [area]})
    return warehouse.receipt(UNIT)


@settings(max_examples=8)
@given(RECORDS, st.lists(st.tuples(st.integers(3, MONTHS), RECORDS), min_size=1, max_size=3))
def test_a_digest_changes_exactly_when_a_month_up_to_its_own_does(tmp_path_factory, values, edits):
    warehouse = Warehouse(tmp_path_factory.mktemp("slices"))
    receipt = land(warehouse, values)
    for kept, tail in edits:
        changed = [*values[:kept], *tail[kept:]]
        after = land(warehouse, changed)
        for count in range(1, MONTHS + 1):
            same = np.array_equal(values[:count], changed[:count], equal_nan=True)
            assert (receipt.digest_until(FIRST + count - 1) == after.digest_until(FIRST + count - 1)) == same
        receipt, values = after, changed


def test_other_bytes_with_the_same_rows_change_nothing_and_other_cells_everything(tmp_path):
    warehouse, values = Warehouse(tmp_path), list(range(MONTHS))
    first, reordered = land(warehouse, values), land(warehouse, values, order=-1)
    assert reordered.digest != first.digest == reordered.digest_until(FIRST + 1000)
    assert land(warehouse, values, area=2.0).digest_until(0) != first.digest
