"""With `weights = "area"`, a region weighs each cell by the share of it that lies inside."""

import json

import numpy as np
import pytest
from provider_files import gridded, months, rainfall, saved, written
from studies_on_disk import OnDisk

from rainhouse.studies.errors import InputError


def outlines(path, **boxes):
    """Each of `boxes` is west, south, east, north."""
    features = [
        {
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]]},
        }
        for name, (w, s, e, n) in boxes.items()
    ]
    return str(written(path, json.dumps({"type": "FeatureCollection", "features": features})))


def weights(cells, region):
    inside = cells.regions[region]
    return dict(zip(cells.lon[inside], (cells.area * cells.share_in(region))[inside], strict=True))


@pytest.mark.parametrize("west", [10, 178])
def test_cells_count_by_their_share_and_a_small_basin_gets_its_cell(tmp_path, west):
    path = saved(gridded(months("2001-01", 12), lon=west + np.arange(4.0)), tmp_path / "a.nc")
    boxes = {"long": (west + 0.25, -0.5, west + 2.6, 0.5), "small": (west + 2.7, 0.1, west + 2.9, 0.3)}
    cells = rainfall(
        path, domain={"regions": outlines(tmp_path / "a.geojson", **boxes), "weights": "area"}
    ).cells
    lon = (west + np.arange(4) + 180) % 360 - 180
    assert weights(cells, "long") == pytest.approx(dict(zip(lon, [0.25, 1, 1, 0.1], strict=True)))
    assert weights(cells, "small") == pytest.approx({lon[3]: 0.04})
    assert cells.area.sum() == pytest.approx(2.35 + 0.04)


def test_without_the_key_a_small_basin_is_refused_with_it_as_advice(tmp_path):
    path = saved(gridded(months("2001-01", 12)), tmp_path / "a.nc")
    with pytest.raises(InputError, match='weights = "area"'):
        rainfall(path, domain={"regions": outlines(tmp_path / "a.geojson", small=(10.1, 0.1, 10.3, 0.3))})


STUDY = """
name = "basins"
seasons = ["MAM"]
leads = [1]
[domain]
regions = "basins.geojson"
weights = "area"
[observed]
path = "rain.nc"
[indices]
ocean = "ocean.data"
[models.mlr]
"""


@pytest.mark.slow
def test_the_shares_reach_regional_means_and_scores(tmp_path):
    """The cells at 24.5 W and 23.5 W are shared between two basins."""
    study = OnDisk.write(tmp_path, STUDY)
    outlines(tmp_path / "basins.geojson", a=(-24.9, -16, -23.9, -15), b=(-23.9, -16, -23.7, -15))
    said = study.do("run")
    assert "2 cells; 1981-01 to 2024-12; mean year: Jan" in said.out + said.err

    def basin_a(query):
        (west,), (east,) = study.sql(
            f"select value from ({query}) join cells using (cell_id) order by lon"
        ).rows()
        return 0.9 * west + 0.1 * east

    total = basin_a(
        "select cell_id, sum(mm) as value from rainfall where month between '2010-03-01' and '2010-05-01' "
        "group by all"
    )
    assert study.sql(
        "select observed_mm from regional_hindcasts where region = 'a' and model = 'mlr' and "
        "year(target_start) = 2010"
    ).rows() == [(pytest.approx(total, rel=1e-5),)]
    error = basin_a(
        "select cell_id, avg(abs(forecast_mm - observed_mm)) as value from hindcasts where model = 'mlr' "
        "group by all"
    )
    assert study.sql(
        "select value from skill where region = 'a' and model = 'mlr' and metric = 'mae'"
    ).rows() == [(pytest.approx(error, rel=1e-5),)]
