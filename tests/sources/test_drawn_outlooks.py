"""The rows of an outlook that people have drawn land on the places that they name."""

import numpy as np
import pytest

from rainhouse.sources.outlooks.drawn import read_drawn
from rainhouse.studies.cells import Cells
from rainhouse.studies.errors import InputError

IDS = np.array([1, 2, 3])
CELLS = Cells(IDS, IDS * -1.0, IDS * 10.0, np.ones(3), np.array(["A", "B", "C"]), {"South": IDS > 1})


def read(folder, header, row):
    (folder / "outlook.csv").write_text(f"{header},p_below,p_normal,p_above\n{row},25,35,40\n")
    return read_drawn(folder / "outlook.csv", CELLS, print)


@pytest.mark.parametrize(
    ("header", "row", "ids"),
    [
        ("id,region", "1,South", [2, 3]),
        ("code,station", "1,C", [3]),
        ("ID,lat,lon", "1,-2,20", [2]),
        ("cell_id,region", "3,South", [3]),
        ("id", "2", [2]),
    ],
)
def test_a_row_s_own_number_is_not_taken_for_a_cell(tmp_path, header, row, ids):
    [zone] = read(tmp_path, header, row)
    assert IDS[zone.cells].tolist() == ids


def test_half_a_month_of_lead_is_not_rounded(tmp_path):
    with pytest.raises(InputError, match="is no lead"):
        read(tmp_path, "region,lead", "South,0.5")
