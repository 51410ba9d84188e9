"""One known record, in random layouts and among other variables, comes back unchanged or not at all."""

import numpy as np
import pandas as pd
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from known_weather import by_day, by_month, same_months, weather, workbook
from provider_files import rainfall, written

from rainhouse.studies.errors import InputError

WORDS = {
    "rain": ["Rainfall (mm)", "PRECIP", "RR", "chuva", "pluie"],
    "temperature": ["Tmean", "Temperature (°C)", "temp", "TG"],
    "flow": ["Discharge", "caudal", "Q (m3/s)", "vazão"],
    "humidity": ["RH", "Humidity (%)"],
    "wind": ["wind speed", "FF"],
}
UNKNOWN = ["Mua", "Nhiet", "Gio", "Am", "Chay"]


def one_column(series):
    return series.to_frame("value")


def years_across(series):
    return by_month(series).T.rename_axis("month")


def written_among_others(folder, seed):
    """The files, the quantity, its monthly values, and whether the files name it."""
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    daily, monthly = weather(seed, first=int(rng.integers(1950, 2015)), years=int(rng.integers(4, 8)))
    record, quantity = pick([daily, monthly]), pick(["rain", "rain", "temperature", "flow"])
    others = list(rng.permutation([name for name in WORDS if name != quantity])[: rng.integers(1, 5)])
    # Only rain shows itself by its values alone, and a river's months can look like it.
    named = quantity != "rain" or rng.random() < 0.6
    names = {quantity: pick(WORDS[quantity]) if named else UNKNOWN[0]}
    for other, unknown in zip(others, UNKNOWN[1:], strict=False):
        known = rng.random() < 0.5 or (other == "flow" and record is monthly)
        names[other] = pick(WORDS[other]) if known else unknown
    series = {names[name]: record[name] for name in rng.permutation(list(names))}
    layout = pick([one_column, by_day] if record is daily else [one_column, by_month, years_across])
    options = {"sep": pick(",;\t"), "na_rep": pick(["", "NA", "-999"]), "lineterminator": "\n"}
    options["decimal"] = pick(".,") if options["sep"] == ";" else "."
    tables = {name: layout(one).round(2) for name, one in series.items()}
    way = pick(["columns", "rows", "sheets", "files"])
    if way == "sheets" and layout is not one_column:
        return (
            [workbook(folder / "a.xlsx", {name.replace("/", " "): one for name, one in tables.items()})],
            quantity,
            monthly,
            named,
        )
    if way == "files":
        files = [
            written(folder / f"{name.replace('/', ' ')}.csv", one.to_csv(**options))
            for name, one in tables.items()
        ]
        return files, quantity, monthly, named
    table = pd.DataFrame(series) if way == "columns" else pd.concat(tables, names=[pick(["element", "Loai"])])
    if rng.random() < 0.5:
        table.insert(0, "station", "Kirowa")
    return [written(folder / "a.csv", table.to_csv(**options))], quantity, monthly, named


# A smaller seed is no simpler table, so there is nothing to shrink.
@settings(max_examples=40, phases=[Phase.generate])
@given(st.integers(0, 2**32 - 1))
def test_no_layout_gives_other_values_without_a_refusal(tmp_path_factory, seed):
    files, quantity, monthly, named = written_among_others(tmp_path_factory.mktemp("layout"), seed)
    try:
        found = rainfall(*files, quantity=quantity)
    except InputError:
        if named:
            raise
        return
    same_months(found, monthly[quantity])
