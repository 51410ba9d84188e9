"""The smallest study that shows the whole pipeline: two synthetic gauges whose rain follows one index."""

import json

import numpy as np
import pandas as pd
from studies_on_disk import OnDisk

STUDY = """
name = "gauges"
synthetic = true
seasons = ["OND"]
leads = [1]

[rainfall]
path = "rain.csv"

[indices]
ocean = "ocean.csv"

[validation]
train = [1991, 2018]
test = [2005, 2018]

[models.mlr]
"""
MONTHS = pd.date_range("1991-01", "2020-12", freq="MS")
GAUGES = {"Upper": (-0.1, 34.7), "Lower": (-1.2, 36.8)}


def ocean(seed):
    """Constant within a year, but for a little noise."""
    rng = np.random.default_rng(seed)
    return np.repeat(rng.normal(size=len(MONTHS) // 12), 12) + 0.1 * rng.normal(size=len(MONTHS))


def rain(seed):
    rng = np.random.default_rng(seed + 100)
    mm = 150 + 25 * ocean(seed)[:, None] + 15 * rng.normal(size=(len(MONTHS), len(GAUGES)))
    return pd.concat(
        pd.DataFrame({"station": name, "lat": lat, "lon": lon, "date": MONTHS, "rain": values.round(1)})
        for (name, (lat, lon)), values in zip(GAUGES.items(), mm.T, strict=True)
    )


def write_rain(folder, table, until="2020-12"):
    table[table["date"] <= until].to_csv(folder / "rain.csv", index=False, date_format="%Y-%m")


def write_ocean(folder, values):
    table = pd.DataFrame({"date": MONTHS, "ocean": values.round(3)})
    table.to_csv(folder / "ocean.csv", index=False, date_format="%Y-%m")


def write_regions(folder, names):
    """A region round each gauge."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[(lon + x, lat + y) for x, y in ((-1, 0), (0, 1), (1, 0), (0, -1), (-1, 0))]],
            },
        }
        for name, (lat, lon) in zip(names, GAUGES.values(), strict=True)
    ]
    (folder / "regions.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_gauge_study(folder):
    """Its rain ends in August 2019."""
    folder.mkdir(parents=True, exist_ok=True)
    write_rain(folder, rain(0), until="2019-08")
    write_ocean(folder, ocean(0))
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    return OnDisk(folder)
