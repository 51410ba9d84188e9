"""A study file with its warehouse: the command line's verbs as methods."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..studies.errors import InputError
from ..studies.months import first_day
from ..studies.study import Study, load_study
from .arguments import Month, month_number_of, season_of

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    import xarray as xr

    from ..assets.resources.project import Project
    from ..warehouse.views import Connection

_CHOICES = "distinct model, season, lead"


def open_study(file: Path | str, warehouse: Path | str | None = None) -> "OpenStudy":
    """Read a study file. Nothing runs yet, and nothing is written.

    Args:
        file: The study file.
        warehouse: Its folder of results; by default `runs/<study name>`.

    Example:
        >>> study = rh.open_study("study.toml", warehouse="runs/mine")
        >>> study.run()
        >>> study.sql("select distinct model from skill order by model")["model"].tolist()
        ['climatology', 'mlr']
    """
    study = load_study(file)
    return OpenStudy(study.file, Path(warehouse or study.default_warehouse).absolute())


@dataclass(frozen=True)
class OpenStudy:
    """The study file is read again at each call, so edits to it count, as on the command line."""

    file: Path
    warehouse: Path

    @property
    def study(self) -> Study:
        """The study file's settings."""
        return load_study(self.file)

    def run(
        self,
        *,
        models: Iterable[str] | str | None = None,
        season: str | None = None,
        lead: int | None = None,
        force: bool = False,
        offline: bool = False,
        scheduler: str | None = None,
    ) -> None:
        """Bring the hindcasts and their skill up to date, as `rainhouse run` does.

        Args:
            models: Only these models, and climatology.
            season: Only this season.
            lead: Only this lead.
            force: Redo the work though it is fresh.
            offline: Do not ask providers whether downloads have changed.
            scheduler: The address of a Dask scheduler to fit on.

        Example:
            >>> study.run(models=["mlr"], season="OND")
        """
        from ..orchestration.runner import run_study

        run_study(self._project(models, offline, scheduler, force), season=season, lead=lead)

    def issue(
        self,
        month: Month,
        *,
        through: Month | None = None,
        models: Iterable[str] | str | None = None,
        offline: bool = False,
        scheduler: str | None = None,
    ) -> None:
        """Issue and record a month's forecasts, as `rainhouse issue` does.

        Args:
            month: The month of issue, as in "2016-09". In a weekly study it is a date, here and below.
            through: The last month of a backfill.
            models, offline, scheduler: As for `run`.

        Example:
            >>> study.issue("2016-09")
        """
        from ..orchestration.runner import issue_months

        first, last = (month_number_of(one, self.study.clock) for one in (month, through or month))
        issue_months(self._project(models, offline, scheduler), first, last)

    def report(
        self,
        out: Path | str,
        *,
        month: Month | None = None,
        model: str | None = None,
        language: str | None = None,
        interactive: bool = False,
        others: Sequence["OpenStudy"] = (),
        title: str | None = None,
    ) -> Path:
        """Write the bulletin, as `rainhouse report` does, and return its path.

        Args:
            out: The HTML file to write.
            month: The month of issue; by default the newest.
            model: The model that leads; by default the study's choice.
            language: "en", "pt", "fr" or "es"; by default the study's.
            interactive: Add the explorer to the page.
            others: More opened studies for the same page.
            title: The page's title; by default the study's.

        Example:
            >>> study.report("bulletin.html", language="fr").name
            'bulletin.html'
        """
        from ..products.bulletin.page import write_bulletin

        number = None if month is None else month_number_of(month, self.study.clock)
        options: dict[str, Any] = {"model": model, "language": language, "interactive": interactive}
        options |= {"others": [(other.study, other.warehouse) for other in others], "title": title}
        write_bulletin(self.study, self.warehouse, Path(out), month=number, **options)
        return Path(out)

    def export(
        self,
        out: Path | str,
        *,
        month: Month | None = None,
        format: str | None = None,
        model: str | None = None,
        regions: bool = False,
        **options: Any,
    ) -> Path:
        """Write a month's issued forecasts, as `rainhouse export` does, and return the file's path.

        Args:
            out: The file to write. The maps of further periods lie beside it.
            month: The month of issue; by default the newest.
            format: "netcdf", "cpt", "csv", "xlsx", "geotiff", "png" or "svg"; or the suffix says.
            model: Only this model.
            regions: In CSV and CPT, the forecasts of the regions' own means in place of the cells'.
            **options: `hindcasts`, `season`, `lead`, `split` and `language`, as the command has them.

        Example:
            >>> study.export("forecast.csv", month="2016-09").name
            'forecast.csv'
        """
        from ..products.exports.forecasts import export_forecasts

        options |= {"form": format and format.lower(), "model": model, "regions": regions}
        number = None if month is None else month_number_of(month, self.study.clock)
        return export_forecasts(self.study, self.warehouse, Path(out), month=number, **options)[0]

    def sql(self, query: str, parameters: Any = None) -> "pd.DataFrame":
        """The result of a query on the warehouse, which is opened read-only.

        Args:
            query: DuckDB's SQL, as in "from skill".
            parameters: A list of values for each `?`, or a dict of them for each `$name`.

        Example:
            >>> study.sql("select count(*) as n from cells")["n"].tolist()
            [12]
        """
        import duckdb

        from ..warehouse.catalogue import open_catalogue

        with open_catalogue(self.warehouse) as con:
            try:
                return con.execute(query, parameters).df()
            except duckdb.Error as error:
                raise InputError(f"The query failed on {self.warehouse}: {error}") from None

    def hindcasts(
        self, model: str | None = None, season: str | None = None, lead: int | None = None
    ) -> "xr.Dataset":
        """One model's stored hindcasts of one season and lead, as `rainhouse.hindcast` gives them.

        Args:
            model, season, lead: Each may be left out where there is only one choice, climatology aside.

        Example:
            >>> study.hindcasts("mlr", "OND", 1).sizes["target_start"]
            30
        """
        from ..warehouse.catalogue import open_catalogue
        from .layout import forecast_dataset

        with open_catalogue(self.warehouse) as con:
            return forecast_dataset(con, self._rows(con, "hindcasts", model, season, lead), self.study)

    def forecasts(
        self,
        model: str | None = None,
        season: str | None = None,
        lead: int | None = None,
        *,
        issued: Month | None = None,
    ) -> "xr.Dataset":
        """The newest version of issued forecasts, as `rainhouse.forecast` gives them.

        Args:
            model, season, lead: As for `hindcasts`.
            issued: One month of issue; by default all, along `target_start`.

        Example:
            >>> study.forecasts("mlr", issued="2016-09").sizes["target_start"]
            1
        """
        from ..warehouse.catalogue import open_catalogue
        from ..warehouse.issue_view import as_issued
        from ..warehouse.views import frame
        from .layout import forecast_dataset

        day = None if issued is None else first_day(month_number_of(issued))
        with open_catalogue(self.warehouse) as con:
            rows = self._rows(con, "forecasts", model, season, lead, issued=day)
            as_issued(con, rows["issued"].sort()[-1])
            if len(rows.join(frame(con, "from cells"), on="cell_id", how="anti")):
                raise InputError(
                    f"{self.warehouse}: the issues are for different places. Choose one with issued=."
                )
            return forecast_dataset(con, rows, self.study)

    def _project(
        self, models: Iterable[str] | str | None, offline: bool, scheduler: str | None, force: bool = False
    ) -> "Project":
        from ..assets.resources.project import Project

        chosen = [models] if isinstance(models, str) else models
        return Project(
            self.study, self.warehouse, chosen=chosen, scheduler=scheduler, refresh=not offline, force=force
        )

    def _rows(
        self,
        con: "Connection",
        table: str,
        model: str | None,
        season: str | None,
        lead: int | None,
        **more: Any,
    ) -> "pl.DataFrame":
        """The rows of the one model, season and lead that fit the arguments."""
        from ..warehouse.views import frame

        def select(columns: str, keys: dict[str, Any]) -> "pl.DataFrame":
            where = " and ".join(["true", *(f"{name} = ${name}" for name in keys)])
            return frame(con, f"select {columns} from {table} where {where}", keys)

        given = {"model": model, "season": season and season_of(season).name, "lead": lead, **more}
        wanted = {name: value for name, value in given.items() if value is not None}
        found = select(_CHOICES, wanted).to_dicts()
        found = [one for one in found if one["model"] != "climatology"] or found
        if len(found) == 1:
            return select("*", wanted | found[0])
        offered = sorted(map(_in_words, found or select(_CHOICES, {}).to_dicts()))
        remedy = f"Choose from: {'; '.join(offered[:12])}" if offered else "Make them with run() or issue()"
        asked = f" with {_in_words(wanted)}" if wanted else ""
        raise InputError(f"{self.warehouse} has {'several' if found else 'no'} {table}{asked}. {remedy}.")


def _in_words(keys: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in keys.items())
