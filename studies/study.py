"""The study file: its schema, and reading it."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from .errors import InputError, suggest
from .keys.decisions import Daily, Threshold
from .keys.domain import Domain
from .keys.fields import FieldSource
from .keys.indices import IndexSource
from .keys.sources import Source
from .keys.subseasonal import Subseasonal
from .seasons import ALL_SEASONS, Season, Task
from .section import AnyCase, FilePath, Names, OneOrMany, Section, Years, validate
from .targets import QUANTITIES, Quantity, TargetName
from .text import decode

Scheme = Literal["leave-one-year-out", "leave-window-out", "expanding", "split"]
Role = Literal["rainfall", "index", "field", "dynamical"]


class Validation(Section):
    """A range left out means every year of the record; `climatology` then follows `train`."""

    scheme: Annotated[Scheme, AnyCase] = "leave-one-year-out"
    train: Years | None = None
    test: Years | None = None
    climatology: Years | None = None
    window: int = Field(default=5, ge=1)
    min_years: int = Field(default=10, ge=5)
    confidence: float = Field(default=0.9, ge=0.5, le=0.99)
    detrend: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.window % 2 == 0:
            raise ValueError("window must be an odd number of years, so that it centres on the test year")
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
    keep_imputed: bool = False
    dry_mm: float = Field(default=1.0, gt=0)
    stale_months: int = Field(default=3, ge=1)
    compare: Source | None = None


class Operation(Section):
    """How forecasts are issued and presented. No key here changes a forecast or a score."""

    model: str | None = None
    automatic: bool = False
    day: int = Field(default=10, ge=1, le=28)
    time: str = Field(default="06:00", pattern=r"^([01]\d|2[0-3]):[0-5]\d$")
    first_month: str | None = Field(default=None, pattern=r"^\d{4}-(0[1-9]|1[0-2])$")
    language: Annotated[Literal["en", "pt", "fr", "es"], AnyCase] = "en"
    translations: FilePath | None = None
    centre: str | None = Field(default=None, max_length=200)
    logo: FilePath | None = None
    comment: str | None = None
    borders: bool = True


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
Lead = Annotated[int, Field(ge=0, le=23, strict=True)]


class Study(Section):
    """A validated study file. Each model checks its own table of `models`."""

    name: str = Field(min_length=1, max_length=100)
    seed: int = Field(default=0, ge=0)
    synthetic: bool = False
    seasons: Annotated[Names, AfterValidator(_season_names)] = ()
    leads: Annotated[tuple[Lead, ...], OneOrMany, AfterValidator(lambda x: tuple(sorted(set(x))))] = (1,)
    target: Annotated[TargetName, AnyCase] = "total"
    daily: Daily = Daily()
    thresholds: dict[FreeName, Threshold] = Field(default_factory=dict)
    domain: Domain = Domain()
    rainfall: Source
    indices: dict[FreeName, IndexSource] = Field(default_factory=dict)
    fields: dict[AssetName, FieldSource] = Field(default_factory=dict)
    dynamical: dict[AssetName, Source] = Field(default_factory=dict)
    validation: Validation = Validation()
    quality: Quality = Quality()
    operation: Operation = Operation()
    models: dict[AssetName, dict[str, Any]] = Field(default_factory=dict)
    subseasonal: Subseasonal | None = None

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
        if self.models and not self.seasons:
            raise ValueError('the study has models but no seasons. Add some, as in seasons = ["FMA"]')
        if self.subseasonal and not self.dynamical:
            raise ValueError("[subseasonal] needs daily runs to verify. Add a [dynamical.NAME] table")
        for names in ([*self.models, *self.dynamical], [*self.fields]):
            # Names become folders and asset keys, which some systems compare without case or dashes.
            keys = [name.lower().replace("-", "_") for name in names]
            if twice := [name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1]:
                raise ValueError(f"'{twice[0]}' names two models, systems or fields. Rename one")
        return self

    @model_validator(mode="after")
    def _keys_suit_the_target(self) -> Self:
        quantity, target = self.quantity, f'target = "{self.target}"'
        if not quantity.from_daily_rain and self.daily != Daily():
            raise ValueError(
                f'[daily] has no effect on {target}. Set one that it rules, as in target = "onset"'
            )
        if quantity.from_daily_rain and self.validation.detrend:
            raise ValueError(f"validation.detrend is for rain, and the study has {target}. Remove it")
        if not quantity.from_daily_rain:
            own = ("below_mm", "above_mm", "below_spi")
        else:
            own = ("before", "after") if quantity.is_date else ("below_days", "above_days")
        suitable = (*own, "below_percentile", "above_percentile")
        for name, threshold in self.thresholds.items():
            if threshold.key not in suitable:
                raise ValueError(
                    f"in thresholds.{name}: {threshold.key} does not suit {target}. "
                    f"Use one of {', '.join(suitable)}"
                )
        dates = {f"thresholds.{name}": one.before or one.after for name, one in self.thresholds.items()}
        for key, day in (dates | {"daily.cessation_from": self.daily.cessation_from}).items():
            for season in map(Season.parse, self.seasons):
                if day and (int(day[:2]) - season.first) % 12 >= season.length:
                    raise ValueError(f"in {key}: '{day}' (month, then day) lies outside {season.name}")
        return self

    @property
    def quantity(self) -> Quantity:
        """The description of the study's target."""
        return QUANTITIES[self.target]

    @property
    def needs_daily_rain(self) -> bool:
        return self.quantity.from_daily_rain or self.subseasonal is not None

    @property
    def file(self) -> Path:
        return self._file

    @property
    def tasks(self) -> tuple[Task, ...]:
        monthly = self.target == "months"
        return tuple(Task(Season.parse(name), lead, monthly) for name in self.seasons for lead in self.leads)

    def sources(self) -> list[tuple[Role, str, Source]]:
        """Every table that names data, with its role and name. A computed index has no files of its own."""
        found: list[tuple[Role, str, Source]] = [("rainfall", "rainfall", self.rainfall)]
        if self.quality.compare:
            found.append(("rainfall", "compared", self.quality.compare))
        found.extend(("index", name, index) for name, index in self.indices.items() if not index.fields)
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
