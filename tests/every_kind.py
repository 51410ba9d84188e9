"""A small synthetic study with every kind of model, and digests of its numbers.

`make digests` runs this file, which stores the digests of whatever has a new version.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from studies_on_disk import OnDisk

from rainhouse.warehouse.store import Warehouse

STORED = Path(__file__).with_name("digests.json")
STUDY = """
name = "every_kind"
synthetic = true
seasons = ["OND"]
leads = [1]

[domain]
regions = "regions.geojson"
resolution = 3

[rainfall]
path = "rain.nc"

[indices]
ocean = "ocean.data"
noise = "noise.data"

[dynamical.coupled]
path = "coupled.nc"

[validation]
scheme = "split"
train = [1991, 2015]
test = [2016, 2023]

[thresholds]
drought = { below_percentile = 20 }

[models]
auto = {}
auto_of_indices = { kind = "auto", dynamical = [] }
auto_version_1 = { kind = "auto", version = 1 }
persistence = {}
trend = {}
mlr = {}
mnlr = {}
stepwise = {}
svm = {}
sklearn = { estimator = "Ridge", inner_folds = 2 }
eann = { epochs = 50 }
eof_lasso = {}
telnet = { resamples = 1, hidden = 8, epochs = 2, ensemble_size = 6, learning_rate = 0.01 }
calibrated = { dynamical = ["coupled"] }
elr = {}
cca = { dynamical = ["coupled"] }
mme = { members = ["mlr", "calibrated"] }
blend = { members = ["mlr", "calibrated"] }
"""
FORECAST = "forecast_value, p_below, p_above, quantiles_value[3], quantiles_value[23], crps, pit"
# Each step, by the kind of unit that it writes: a table, and the numbers of it that are compared.
STEPS = {
    "source": ("rainfall", "mm", "month, cell_id"),
    "features": ("feature_values", "value", "feature, target_start, cell_id"),
    "skill": ("skill", "value, low, high", "region, metric"),
    "regional_hindcasts": ("regional_hindcasts", FORECAST, "region, target_start"),
    "regional_skill": ("regional_skill", "value, low, high", "region, metric"),
    "threshold_hindcasts": ("threshold_hindcasts", "probability", "region, cell_id, target_start"),
    "leaderboard": ("comparisons", "value, low, high", "region, metric"),
}
ROWS = {
    "features": "feature like 'ocean%'",
    "source": "true",
    "leaderboard": "reference = 'cca' and ",
}
# Networks train in single precision, which differs a little from one processor to another.
TOLERANCES = {"eann": 2e-3, "telnet": 2e-2, "svm": 1e-3}


def digest(study, table, columns, order, rows):
    """A mean and a randomly weighted mean of each column, so that moving a value changes it too."""
    values = (
        study.sql(f"select {columns} from {table} where {rows} order by {order}").to_numpy().astype(float)
    )
    assert len(values), table
    weights = np.random.default_rng(0).random(len(values)) ** 4
    known = np.nan_to_num(values, nan=-1)
    return [round(float(x), 8) for x in (*known.mean(axis=0), *(weights @ known / weights.sum()))]


def digests_of(study):
    receipts = Warehouse(study.warehouse).receipts()
    version = {one.unit[0]: one.info.get("version") for one in receipts if "mlr" in one.unit}
    version |= {one.unit[0]: one.info.get("version") for one in receipts if one.unit[0] not in version}
    found = {}
    for name, system in (
        item for one in receipts if one.unit[0] == "hindcasts" for item in one.info["about"].items()
    ):
        numbers = digest(study, "hindcasts", FORECAST, "target_start, cell_id", f"model = '{name}'")
        found[name] = {"version": system["code"], "settings": system["settings"], "numbers": numbers}
    for step, (table, columns, order) in STEPS.items():
        rows = ROWS.get(step, "")
        if step not in ("source", "features"):
            rows += "model = 'mlr'" + " and metric in ('rpss', 'mae', 'crpss', 'mae_skill')" * (
                "metric" in order
            )
        own = version[step] if step == "source" else f"{version[step]}, mlr {found['mlr']['version']}"
        found[f"step {step}"] = {"version": own, "numbers": digest(study, table, columns, order, rows)}
    return found


def undeclared(found, stored):
    """What has other numbers, and the same version as before."""
    return [
        name
        for name, now in found.items()
        if name in stored
        and now["version"] == stored[name]["version"]
        and not np.allclose(now["numbers"], stored[name]["numbers"], *[TOLERANCES.get(name, 1e-6)] * 2)
    ]


def run_every_kind(folder):
    study = OnDisk.write(folder, STUDY)
    study.do("run")
    return study


if __name__ == "__main__":
    stored = json.loads(STORED.read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as folder:
        found = digests_of(run_every_kind(Path(folder)))
    if names := undeclared(found, stored):
        sys.exit(f"The numbers of {', '.join(names)} have changed. Raise their versions first.")
    new = {name: now for name, now in found.items() if stored.get(name, {}).get("version") != now["version"]}
    lines = [f" {json.dumps(name)}: {json.dumps(one)}" for name, one in (stored | new).items()]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
