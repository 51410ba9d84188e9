"""The study file: its schema, and reading it."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    AliasChoices,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    model_validator,
)

from . import paths
from .errors import InputError, suggest
from .keys.decisions import Daily, Threshold
from .keys.domain import Domain
from .keys.fields import FieldSource
from .keys.indices import IndexForecastSource, IndexSource
from .keys.scenarios import Scenarios
from .keys.sources import Source
from .keys.subseasonal import Subseasonal
from .keys.weekly import Weekly
from .months import DAYS, MONTHS, Clock, in_year
from .quantities import QUANTITIES, RAIN, Quantity, quantity_named
from .seasons import ALL_SEASONS, Season, Task
from .section import AnyCase, FilePath, Names, OneOrMany, Section, Years, validate
from .text import decode

Scheme = Literal["leave-one-year-out", "leave-window-out", "expanding", "split"]
TargetName = Literal["total", "months", "wet_days", "longest_dry_spell", "onset", "cessation"]
Role = Literal["rainfall", "index", "index_forecasts", "field", "dynamical"]


def _unset(value: object) -> bool:
    """A newer key is left out of the stored settings unless it is set, so that older results stay valid."""
    return value is None


class Validation(Section):
    """A range left out means every year of the record; `climatology` then follows `train`."""

    scheme: Annotated[Scheme, AnyCase] = Field(
        default="leave-one-year-out", description="Which years are held out of each hindcast's fit."
    )
    train: Years | None = Field(default=None, description="The years to learn from, as `[first, last]`.")
    test: Years | None = Field(default=None, description="The years to hindcast and score.")
    climatology: Years | None = Field(
        default=None, description="The training years that define what is normal, and the terciles."
    )
    window: int = Field(default=5, ge=1, description="The years that `leave-window-out` holds out. Odd.")
    min_years: int = Field(default=10, ge=5, description="The fewest training years that a fit needs.")
    max_years: int | None = Field(
        default=None, ge=5, description="Train on at most this many of the latest years.", exclude_if=_unset
    )
    confidence: float = Field(default=0.9, ge=0.5, le=0.99, description="The level of the scores' intervals.")
    detrend: bool = Field(
        default=False,
        description="Take each place's straight trend out before fitting. Normal then follows the trend.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.window % 2 == 0:
            raise ValueError("window must be an odd number of years, so that it centres on the test year")
        if self.max_years is not None and self.max_years < self.min_years:
            raise ValueError(f"max_years is under min_years, which is {self.min_years}. Change one of them")
        if self.scheme == "split":
            if self.train is None or self.test is None:
                raise ValueError("the split scheme needs both train and test, each as [first, last]")
            if self.train[0] <= self.test[1] and self.test[0] <= self.train[1]:
                raise ValueError(
                    f"train {list(self.train)} and test {list(self.test)} overlap. "
                    "Separate them, or use the leave-one-year-out scheme"
                )
        return self


class Quality(Section):
    """How the observations are checked."""

    keep_imputed: bool = Field(default=False, description="Train on rain that is flagged as filled in.")
    dry_mm: float = Field(
        default=1.0,
        gt=0,
        description="A place is dry if its lower tercile, or the gap between its terciles, is under this.",
    )
    stale_months: int = Field(
        default=3, ge=1, description="Flag a source as stopped if it ends more months ago than this."
    )
    compare: Source | None = Field(default=None, description="Other observations, to check these against.")
    accept_years: Annotated[tuple[int, ...], OneOrMany] = Field(
        default=(),
        description="Years that look like a step in units or level, but are right.",
    )


class Operation(Section):
    """How forecasts are issued and presented. No key here changes a forecast or a score."""

    model: str | None = Field(default=None, description="The model that leads the bulletin.")
    automatic: bool = Field(
        default=False, description="Start the monthly schedule and the sensor with the UI."
    )
    day: int = Field(default=10, ge=1, le=28, description="The day of the month on which to issue.")
    time: str = Field(
        default="06:00",
        pattern=r"^([01]\d|2[0-3]):[0-5]\d$",
        description="The time of day at which to issue, in UTC.",
    )
    first_month: str | None = Field(
        default=None, pattern=r"^\d{4}-(0[1-9]|1[0-2])$", description="The first issue month, as `YYYY-MM`."
    )
    language: Annotated[Literal["en", "pt", "fr", "es"], AnyCase] = Field(
        default="en", description="The bulletin's language."
    )
    translations: FilePath | None = Field(default=None, description="A `.po` file with your own wording.")
    centre: str | None = Field(default=None, max_length=200, description="The name of the issuing centre.")
    logo: FilePath | None = Field(default=None, description="An image for the head of the bulletin.")
    comment: str | None = Field(default=None, description="The forecaster's own text for the bulletin.")
    borders: bool = Field(default=True, description="Draw countries' borders on the maps.")
    new_places: bool = Field(
        default=False, description="Go on in a warehouse whose forecasts were issued for other places."
    )


def _season_names(given: tuple[str, ...]) -> tuple[str, ...]:
    seasons: list[Season] = []
    for word in given:
        seasons += ALL_SEASONS if word.strip().lower() == "all" else [Season.parse(word)]
    return tuple(dict.fromkeys(season.name for season in seasons))


def _plain_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        raise ValueError(f"'{name}' cannot name an asset. Use letters, digits, '_' and '-' only")
    return name


AssetName = Annotated[str, AfterValidator(_plain_name)]
FreeName = Annotated[str, Field(min_length=1, max_length=100)]
Lead = Annotated[int, Field(ge=-11, le=23, strict=True)]
NamedQuantity = Annotated[
    Quantity,
    GetPydanticSchema(lambda _, schema_of: schema_of(Literal[*QUANTITIES])),
    PlainValidator(lambda given: given if isinstance(given, Quantity) else quantity_named(str(given))),
    PlainSerializer(lambda quantity: quantity.name),
]


class Study(Section):
    """A validated study file. Each model checks its own table of `models`."""

    name: str = Field(
        min_length=1, max_length=100, description="Names the warehouse. Default: the file's name."
    )
    title: str | None = Field(default=None, min_length=1, max_length=200, description="The product's title.")
    seed: int = Field(default=0, ge=0, description="Every random number derives from it.")
    synthetic: bool = Field(default=False, description="Mark all results as made from generated data.")
    quantity: NamedQuantity = Field(default=RAIN, description="What is forecast.")
    seasons: Annotated[Names, AfterValidator(_season_names)] = Field(
        default=(),
        description='Month initials (`"FMA"`), one month (`"Feb"`), or `"all"` for twelve seasons.',
    )
    leads: Annotated[tuple[Lead, ...], OneOrMany, AfterValidator(lambda x: tuple(sorted(set(x))))] = Field(
        default=(1,),
        description="Months from the issue to the season's first month. A negative lead updates a "
        "season that is under way.",
    )
    target: Annotated[TargetName, AnyCase] = Field(
        default="total",
        description="`total` forecasts the season as a whole, and `months` each of its months. "
        "The others are older names for `quantity`.",
    )
    daily: Daily = Field(default=Daily(), description="The rules for a quantity from daily rain.")
    thresholds: dict[FreeName, Threshold] = Field(
        default_factory=dict, description="Events whose chance is forecast, by name."
    )
    domain: Domain = Field(default=Domain(), description="The places to forecast for, and their regions.")
    observed: Source = Field(
        validation_alias=AliasChoices("observed", "rainfall"),
        description="The observations. `[rainfall]` is another name for this table.",
    )
    indices: dict[FreeName, IndexSource] = Field(
        default_factory=dict, description="Climate indices, by name."
    )
    fields: dict[AssetName, FieldSource] = Field(default_factory=dict, description="Gridded predictors.")
    dynamical: dict[AssetName, Source] = Field(
        default_factory=dict, description="Dynamical systems' forecasts of what is observed."
    )
    validation: Validation = Field(default=Validation(), description="How the hindcasts are made and scored.")
    quality: Quality = Field(default=Quality(), description="How the observations are checked.")
    operation: Operation = Field(default=Operation(), description="How forecasts are issued and presented.")
    models: dict[AssetName, dict[str, Any]] = Field(
        default_factory=dict, description="The models, by name. Climatology and the baseline always run too."
    )
    weekly: Weekly | None = Field(
        default=None, description="Forecasts of windows of days, such as week 2.", exclude_if=_unset
    )
    scenarios: Scenarios | None = Field(default=None, description="Paths through the months ahead.")
    subseasonal: Subseasonal | None = Field(default=None, description="Verification of daily runs, by week.")

    _file: Path = PrivateAttr(default=Path("study.toml"))

    @model_validator(mode="after")
    def _references_resolve(self) -> Self:
        for name, index in self.indices.items():
            for field in index.fields:
                if field not in self.fields:
                    raise ValueError(
                        f"index '{name}' needs a table [fields.{field}]. {suggest(field, self.fields)}"
                    )
                if self.fields[field].forecast:
                    raise ValueError(
                        f"index '{name}' cannot be computed from the forecast field '{field}'. "
                        f'Name the field in a model, as in fields = ["{field}"]'
                    )
        if self.seasons and not self.leads:
            raise ValueError("leads is empty. Give at least one, as in leads = [1]")
        if self.models and not self.tasks:
            raise ValueError('the study has models but no seasons. Add some, as in seasons = ["FMA"]')
        if self.scenarios and (not self.seasons or self.quantity.from_daily_rain):
            raise ValueError(
                "[scenarios] needs seasons, and a quantity with a value each month, such as rain"
            )
        if self.subseasonal and not self.dynamical:
            raise ValueError("[subseasonal] needs daily runs to verify. Add a [dynamical.NAME] table")
        if late := [name for name, one in (*self.fields.items(), *self.dynamical.items()) if one.delay]:
            raise ValueError(
                f"'{late[0]}' has a delay, which fields and systems cannot take. Remove it. An index that "
                "is computed from a field can have one"
            )
        for names in ([*self.models, *self.dynamical], [*self.fields]):
            # Names become folders and asset keys, which some systems compare without case or dashes.
            keys = [name.lower().replace("-", "_") for name in names]
            if twice := [name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1]:
                raise ValueError(f"'{twice[0]}' names two models, systems or fields. Rename one")
        folders = [name.lower() for name in self.indices]
        if paths.ON_WINDOWS and (twice := [name for name in self.indices if folders.count(name.lower()) > 1]):
            raise ValueError(f"'{twice[0]}' and '{twice[1]}' are one name to Windows. Rename one index")
        return self

    @model_validator(mode="after")
    def _one_quantity(self) -> Self:
        """`target = "onset"` and `quantity = "onset"` mean the same, so each sets the other."""
        named = QUANTITIES.get(self.target, self.quantity)
        if self.quantity not in (named, named.observed) or (
            named.from_daily_rain and self.target == "months"
        ):
            raise ValueError(f'target = "{self.target}" does not suit quantity = "{self.quantity.name}"')
        vars(self).update(quantity=named, target=named.name if named.from_daily_rain else self.target)
        return self

    @model_validator(mode="after")
    def _keys_suit_the_weeks(self) -> Self:
        for_seasons = {
            "seasons": bool(self.seasons),
            "leads": self.leads != (1,),
            f'target = "{self.target}"': self.target != "total",
            "a field of forecasts": any(field.forecast for field in self.fields.values()),
        }
        if self.weekly and (given := [key for key, is_set in for_seasons.items() if is_set]):
            raise ValueError(f"[weekly] does not go with {given[0]}. Give the seasons a study of their own")
        return self

    @model_validator(mode="after")
    def _something_is_left(self) -> Self:
        for task in self.tasks:
            if task.seen and task.monthly:
                raise ValueError(
                    f'with target = "months", lead {task.lead} is a month that is over. Use leads from 0'
                )
            if task.seen >= task.length:
                raise ValueError(
                    f"at lead {task.lead}, {task.season.name} is over. Use leads from {1 - task.length}, "
                    "or give that season a study of its own"
                )
        return self

    @model_validator(mode="after")
    def _keys_suit_the_quantity(self) -> Self:
        quantity = self.quantity
        target = f'target = "{self.target}"' if quantity.observed is RAIN else f'quantity = "{quantity.name}"'
        if not quantity.from_daily_rain and self.daily != Daily():
            raise ValueError(
                f'[daily] has no effect on {target}. Set one that it rules, as in target = "onset"'
            )
        if quantity.from_daily_rain and self.validation.detrend:
            raise ValueError(f"validation.detrend is for amounts, and the study has {target}. Remove it")
        for_rain = {
            "domain.drop_driest": self.domain.drop_driest > 0,
            "quality.dry_mm": self.quality.dry_mm != Quality().dry_mm,
            "[subseasonal]": self.subseasonal is not None,
        }
        if quantity.observed is not RAIN and (given := [key for key, is_set in for_rain.items() if is_set]):
            raise ValueError(f"{given[0]} does not suit {target}. Remove it")
        suitable = (*quantity.thresholds, "below_percentile", "above_percentile")
        dates: dict[str, Any] = {"daily.cessation_from": (self.daily.cessation_from, self.seasons)}
        for name, threshold in self.thresholds.items():
            if threshold.key not in suitable:
                raise ValueError(
                    f"in thresholds.{name}: {threshold.key} does not suit {target}. "
                    f"Use one of {', '.join(suitable)}"
                )
            periods = list(dict.fromkeys(task.season.name for task in self.tasks))
            chosen = (
                periods if threshold.seasons is None else [one for one in periods if threshold.is_for(one)]
            )
            if threshold.seasons is not None and len(chosen) < max(len(set(threshold.seasons)), 1):
                raise ValueError(f"in thresholds.{name}: choose its seasons from {', '.join(periods)}")
            if threshold.below is not None and threshold.below <= quantity.least:
                raise ValueError(f"in thresholds.{name}: no {quantity.noun} is below {threshold.below:g}")
            dates[f"thresholds.{name}"] = (threshold.before or threshold.after, chosen)
        for key, (day, names) in dates.items():
            for season in map(Season.parse, names if day and self.seasons else ()):
                if day and in_year(int(day[:2]) - season.first) >= season.length:
                    raise ValueError(f"in {key}: '{day}' (month, then day) lies outside {season.name}")
        return self

    @property
    def rainfall(self) -> Source:
        """Another name for `observed`."""
        return self.observed

    @property
    def needs_daily_rain(self) -> bool:
        return self.quantity.from_daily_rain or bool(self.subseasonal or self.weekly)

    @property
    def file(self) -> Path:
        return self._file

    @property
    def clock(self) -> Clock:
        """What its issues and targets are counted in: days for a weekly study, and else months."""
        return DAYS if self.weekly else MONTHS

    @property
    def tasks(self) -> tuple[Task, ...]:
        if self.weekly:
            return tuple(map(Task.of, self.weekly.windows))
        monthly = self.target == "months"
        return tuple(Task(Season.parse(name), lead, monthly) for name in self.seasons for lead in self.leads)

    @property
    def index_forecasts(self) -> dict[str, IndexForecastSource]:
        return {name: index.forecasts for name, index in self.indices.items() if index.forecasts}

    def sources(self) -> list[tuple[Role, str, Source]]:
        """Every table that names data, with its role and name. A computed index has no files of its own."""
        found: list[tuple[Role, str, Source]] = [("rainfall", "rainfall", self.observed)]
        if self.quality.compare:
            found.append(("rainfall", "compared", self.quality.compare))
        found.extend(("index", name, index) for name, index in self.indices.items() if not index.fields)
        found.extend(("index_forecasts", name, one) for name, one in self.index_forecasts.items())
        found.extend(("field", name, field) for name, field in self.fields.items())
        found.extend(("dynamical", name, system) for name, system in self.dynamical.items())
        return found

    @property
    def default_warehouse(self) -> Path:
        return Path("runs") / (re.sub(r"[^\w.-]+", "_", self.name).strip(".") or "study")


def load_study(path: Path | str) -> Study:
    """Read and validate a study file. Raises `InputError` if it is missing or wrong."""
    file = Path(path).absolute()
    try:
        table = tomllib.loads(decode(file.read_bytes(), str(file)).replace("\xa0", " "))
    except OSError as error:
        raise InputError(
            f"{file}: {error.strerror}. Check the path, or write a study file with `rainhouse init`."
        ) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{file} is not valid TOML: {error}. Put text in straight quotes, write decimals with a "
            "point, and write paths with forward slashes."
        ) from None
    if not any(key.lower() == "name" for key in table):
        table["name"] = file.stem
    study = validate(Study, table, file=file)
    study._file = file
    return study
