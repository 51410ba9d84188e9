import numpy as np
import pytest
from provider_files import cells_at, rainfall, written
from scipy.spatial.distance import cdist

from rainhouse.sources.space.geometry import on_sphere
from rainhouse.sources.space.kriging import Variogram, fit_variogram, kriging
from rainhouse.sources.space.regrid import inverse_distance


def synthetic(gauges, steps, variogram, seed=0):
    """Places within 1.5 degrees, and rain `(step, place)` with that variogram."""
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform(0, 1.5, (2, gauges))
    km = cdist(on_sphere(lat, lon), on_sphere(lat, lon))
    covariance = (1 - variogram.nugget) * np.exp(-km / variogram.range_km) + variogram.nugget * np.eye(gauges)
    return lat, lon, 200 + 30 * rng.standard_normal((steps, gauges)) @ np.linalg.cholesky(covariance).T


@pytest.mark.parametrize("gauges", [5, 60])
def test_estimates_match_pykrige(gauges):
    peer = pytest.importorskip("pykrige").OrdinaryKriging
    variogram = Variogram(0.3, 60)
    lat, lon, rain = synthetic(gauges, 1, variogram)
    cells = cells_at(*np.random.default_rng(1).uniform(0, 1.5, (2, 20)))
    # PyKrige's range is three times the scale, and in degrees.
    model = {"psill": 0.7, "nugget": 0.3, "range": 3 * np.degrees(60 / 6371)}
    expected, _ = peer(lon, lat, rain[0], "exponential", model, coordinates_type="geographic").execute(
        "points", cells.lon, cells.lat, backend="loop", n_closest_points=min(16, gauges)
    )
    np.testing.assert_allclose(kriging(rain, lat, lon, cells, variogram)[0], expected, rtol=1e-5)


def test_the_fit_finds_a_planted_variogram():
    km = np.linspace(1, 250, 2000)
    found = fit_variogram(km, 900 * (0.3 + 0.7 * (1 - np.exp(-km / 100))))
    assert (found.nugget, found.range_km) == pytest.approx((0.3, 100), abs=0.01)


def test_kriging_beats_inverse_distance_at_withheld_gauges_when_gauges_are_noisy():
    lat, lon, rain = synthetic(120, 40, Variogram(0.5, 60))
    cells = cells_at(lat[80:], lon[80:])
    kriged, weighted = (
        np.mean((spread(rain[:, :80], lat[:80], lon[:80], cells) - rain[:, 80:]) ** 2)
        for spread in (kriging, inverse_distance)
    )
    assert kriged < 0.95 * weighted


def test_a_step_depends_on_no_other_and_survives_twins_gaps_and_dry_months():
    lat, lon, rain = synthetic(30, 4, Variogram())
    lat[1], lon[1] = lat[0], lon[0]
    rain[1], rain[2, 1:], rain[3] = 0, np.nan, np.nan
    cells = cells_at([lat[0], 0.7, 20], [lon[0], 0.7, 20])
    found = kriging(rain, lat, lon, cells)
    np.testing.assert_array_equal(found[0], kriging(rain[:1], lat, lon, cells)[0])
    np.testing.assert_allclose(found[1:, :2], [[0, 0], [rain[2, 0]] * 2, [np.nan] * 2])
    assert np.isfinite(found[0, :2]).all() and np.isnan(found[:, 2]).all()


def test_the_domains_key_chooses_kriging(tmp_path):
    lat, lon, rain = (values.round(3) for values in synthetic(20, 3, Variogram()))
    rows = [f"g{at},{lat[at]},{lon[at]},2001,{month + 1},{mm}" for (month, at), mm in np.ndenumerate(rain)]
    path = written(tmp_path / "a.csv", "\n".join(["station,lat,lon,year,month,rain", *rows]))
    found = rainfall(path, domain={"resolution": 0.5, "gridding": "kriging"})
    np.testing.assert_allclose(found.values, kriging(rain, lat, lon, found.cells))
