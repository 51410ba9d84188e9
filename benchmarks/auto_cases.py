"""Many real cases on which the two versions of `auto` are compared, cut from the panel's studies.

    python benchmarks/auto_cases.py PANEL DATA [--only systems] [--scheme expanding]

PANEL is the folder of studies that `panel.py` takes, and DATA holds `index_forecasts/` and `dynamical/`.
Cells are thinned, to save time. The cases that are "kept aside" took no part in the design of version 2.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from panel import Case, cases_of, print_row, score, with_validation
from threadpoolctl import threadpool_limits

from rainhouse.models.folds.record import System
from rainhouse.studies.keys.fields import FieldSource
from rainhouse.studies.keys.indices import IndexForecastSource
from rainhouse.studies.study import Study, load_study

SHORT_YEARS = 18
# The subsets of each study's systems, by their positions.
SUBSETS = {
    "tanzania_nmme": [(0, 1, 2), (1,), (0, 2), (2,)],
    "south_asia_nmme": [(0, 1), (0,), (1,)],
    "west_africa_multi": [tuple(range(8)), (0, 1, 2, 3), (4, 5, 6, 7), (1, 6), (4,)],
}
# The kind of forecast, its file and variable, the years that it can test, and its cases: study, season and
# lead. A star keeps a case aside.
FORECASTS = [
    ("NMME's Niño 3.4", "index_forecasts/nmme_nino34_june_starts.nc", "n34a", (1992, 2021), """
        horn OND 4, brazil SON 3, brazil DJF 6, southern_africa OND 4, southern_africa DJF 6, india JAS 1,
        australia SON 3, ethiopia JAS 1, west_africa JAS 1, brazil MAM 9, ceara FMA 8 *,
        southern_africa FMA 8 *, australia JAS 1 *, india OND 4 *, brazil JAS 1 *, east_africa OND 4 *"""),
    ("IRI's plume", "index_forecasts/iri_plume.csv", None, (2003, 2021), """
        brazil DJF 3, southern_africa JFM 4, horn OND 2, ceara FMA 1, brazil JJA 3, brazil SON 5 *,
        brazil MAM 4 *, southern_africa OND 2 *, india JAS 3 *, ceara MAM 3 *"""),
    ("A field of SST", "dynamical/cfsv2_sst/jun_ond.tsv.gz", None, (1982, 2017), """
        horn OND 4, brazil OND 4, southern_africa OND 4, tanzania_nmme OND 4 *, australia OND 4 *,
        india OND 4 *"""),
    ("A field of SST", "dynamical/cfsv2_sst/jan_fma.tsv.gz", None, (1982, 2017), """
        ceara FMA 1, brazil FMA 1, southern_africa FMA 1, ethiopia FMA 1, australia FMA 1 *,
        east_africa FMA 1 *"""),
    ("A field of SST", "dynamical/west_africa/SEAS51c.SST.nc", None, (1991, 2017), """
        india JJAS 0, west_africa JJAS 0 *"""),
    ("A field of SST", "dynamical/west_africa/CFSv2.SST.nc", None, (1991, 2017), """
        ethiopia JJAS 0, brazil JJAS 0 *"""),
]  # fmt: skip
Results = dict[tuple[str, bool], list[list[float]]]


def rpss_of(case: Case, **settings: Any) -> float:
    study = case.study.model_copy(update={"models": {"auto": settings}})
    return score(replace(case, study=study), "auto").rpss


def thinned(case: Case, where: np.ndarray | bool, most: int) -> Case:
    """At most this many of the cells `where` that are not dry. The driest have been dropped by now."""
    cells: Any = np.sort(np.random.default_rng(1).permutation(np.flatnonzero(where & ~case.dry))[:most])
    domain = case.study.domain.model_copy(update={"drop_driest": 0.0})
    study = case.study.model_copy(update={"domain": domain})
    return replace(case, study=study, record=case.record.take(cells), dry=case.dry[cells])


def parts_of(case: Case, number: int) -> Iterator[tuple[Case, bool]]:
    """The domain and its quarters, in all years, the first and the last; and whether each is kept aside."""
    cells, (first, last) = case.record.cells, case.study.validation.train or (0, 0)
    north, east = cells.lat > np.median(cells.lat), cells.lon > np.median(cells.lon)
    spans = (first, last), (first, first + SHORT_YEARS - 1), (last - SHORT_YEARS + 1, last)
    for quarter, where in enumerate([True, north & east, north & ~east, ~north & east, ~north & ~east]):
        part = thinned(case, where, 50 if quarter else 120)
        for span, years in enumerate(spans):
            study = with_validation(part.study, train=years, test=years)
            yield replace(part, study=study), quarter > 0 and (quarter + span + number) % 3 == 0


def with_useless_system(case: Case, rng: np.random.Generator) -> Case:
    """The first system's runs again, with their years in random order."""
    name, system = next(iter(case.record.systems.items()))
    runs = list(system.runs.values())
    useless = System(dict(zip(system.runs, (runs[at] for at in rng.permutation(len(runs))), strict=True)))
    tables = case.study.dynamical | {"useless": case.study.dynamical[name]}
    record = replace(case.record, systems={**case.record.systems, "useless": useless})
    return replace(case, study=case.study.model_copy(update={"dynamical": tables}), record=record)


def compare_systems(options: argparse.Namespace) -> None:
    results: Results = defaultdict(list)
    rng = np.random.default_rng(0)
    for number, (name, subsets) in enumerate(SUBSETS.items()):
        (whole,) = cases_of(load_study(options.panel / f"{name}.toml"), options.warehouses, options.scheme)
        names = list(whole.study.dynamical)
        for part, aside in parts_of(whole, number):
            case, indices = with_useless_system(part, rng), rpss_of(part, dynamical=[])
            chosen = [[names[at] for at in subset] for subset in subsets] + [[*names[:2], "useless"]]
            for systems in [*chosen, ["useless"]]:
                variants = {"indices": []}, {"version": 1}, {}
                alone, *both = (rpss_of(case, dynamical=systems, **own) for own in variants)
                row = [indices, alone, max(indices, alone), *both]
                for group in (name, "All") if systems in chosen else ("A useless system only",):
                    results[group, aside].append(row)
    print_results(
        results, "Indices alone", "Systems alone", "The better of the two", "Version 1", "Version 2"
    )


def with_forecasts(study: Study, file: Path, variable: str | None) -> Study:
    if file.parent.name != "index_forecasts":
        return study.model_copy(
            update={"fields": {file.name[:3]: FieldSource(path=(str(file),), forecast=True)}}
        )
    forecasts = IndexForecastSource(path=(str(file),), variable=variable)
    nino34 = study.indices["nino34"].model_copy(update={"forecasts": forecasts})
    return study.model_copy(update={"indices": study.indices | {"nino34": nino34}})


def compare_forecasts(options: argparse.Namespace) -> None:
    results: Results = defaultdict(list)
    for kind, file, variable, years, listed in FORECASTS:
        for name, season, lead, *aside in map(str.split, listed.split(",")):
            study = with_forecasts(load_study(options.panel / f"{name}.toml"), options.data / file, variable)
            keys = {"seasons": (season,), "leads": (int(lead),), "dynamical": {}, "models": {}}
            first, last = study.validation.train or years
            study = with_validation(
                study.model_copy(update=keys), test=(max(first, years[0]), min(last, years[1]))
            )
            (whole,) = cases_of(study, options.warehouses, options.scheme)
            case = thinned(whole, True, 100)
            row = [rpss_of(case, version=1, fields=[]), rpss_of(case, version=1), rpss_of(case)]
            for group in (kind, "All"):
                results[group, bool(aside)].append(row)
    print_results(results, "Observed indices", "Version 1", "Version 2")


def print_results(results: Results, *columns: str) -> None:
    print_row("Mean RPSS", "Cases", *columns)
    print("|---|" + "--:|" * (1 + len(columns)))
    for (group, aside), rows in sorted(results.items()):
        print_row(group + ", kept aside" * aside, len(rows), *np.mean(rows, axis=0).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("panel", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=("systems", "forecasts"))
    parser.add_argument("--scheme", choices=("leave-one-year-out", "leave-window-out", "expanding"))
    parser.add_argument("--warehouses", type=Path, default=Path("runs/panel"), help="where the data lands")
    options = parser.parse_args()
    if options.only != "forecasts":
        compare_systems(options)
    if options.only != "systems":
        compare_forecasts(options)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
