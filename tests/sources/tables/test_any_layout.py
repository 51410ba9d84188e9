import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from provider_files import rainfall
from station_tables import written_record

from rainhouse.studies.errors import InputError


def read_as_advised(record, folder):
    """The rain, with those keys set that the refusals name; and the keys."""
    files = []
    for name, data in record.files.items():
        files.append(folder / name)
        files[-1].write_bytes(data)
    keys = {}
    while True:
        try:
            return rainfall(*files, **keys), keys
        except InputError as error:
            named = [key for key in record.keys if key in str(error) and key not in keys]
            if not named:
                pytest.fail(f"refused without a key that helps: {error} {record.story}")
            keys[named[0]] = record.keys[named[0]]


def require_same_rain(record, rain):
    assert len(rain.cells) == len(record.rain), (list(rain.cells.name), rain.account, record.story)
    for name, expected in record.rain.items():
        at = 0 if len(record.rain) == 1 else list(rain.cells.name).index(name)
        found = np.full(len(expected), np.nan)
        found[rain.month - (record.first_year - 1970) * 12] = rain.values[:, at]
        np.testing.assert_allclose(found, expected, err_msg=f"{name} {rain.account} {record.story}")
        if record.places:
            assert (rain.cells.lat[at], rain.cells.lon[at]) == record.places[name], record.story


# A smaller seed is no simpler table, so there is nothing to shrink.
@settings(max_examples=120, phases=[Phase.generate])
@given(st.integers(0, 2**32 - 1))
def test_any_layout_gives_the_same_rain_or_a_refusal_whose_advice_gives_it(tmp_path_factory, seed):
    record = written_record(seed)
    require_same_rain(record, read_as_advised(record, tmp_path_factory.mktemp("layout"))[0])
