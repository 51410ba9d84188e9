"""What every table of the study file has in common: known keys only, and errors that say where."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
)
from pydantic import model_validator as validator

from .errors import InputError, suggest

_TOP_LEVEL = ("name", "title", "synthetic", "quantity", "target", "seasons", "leads")
# Pydantic's faults, in a user's words. Its other messages are plain enough.
_WANTED = {
    "int": "a whole number, without quotes",
    "float": "a number, without quotes",
    "bool": "true or false",
    "tuple": "a list in brackets, as in [1991, 2020]",
    "model": "a table of keys, as in { key = value }",
    "dict": "a table of keys, as in { key = value }",
}


class Section(BaseModel):
    """A frozen table of the study file. Keys match in any letter case; an unknown one is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        table = {key.strip().lower(): value for key, value in given.items()}
        if len(table) < len(given):
            raise ValueError("a key is given twice, in different letter case. Keep one")
        known: list[str] = []
        for name, field in cls.model_fields.items():
            alias = field.validation_alias
            names = list(map(str, alias.choices)) if isinstance(alias, AliasChoices) else [name]
            if len(twice := [one for one in names if one in table]) > 1:
                raise ValueError(f"{' and '.join(twice)} are two names for one key. Keep one")
            known += names
        for key in table:
            if key not in known:
                moved = f" For the study's own {key}, put the line above the first [table]." * (
                    key in _TOP_LEVEL
                )
                raise ValueError(f"unknown key '{key}'. {suggest(key, known)}{moved}")
        return table


S = TypeVar("S", bound=Section)


def validate(section: type[S], table: Any, *, file: Path, place: tuple[str, ...] = ()) -> S:
    """`table` as a `section`, or an `InputError` that names the file and each key at fault."""
    try:
        return section.model_validate(table, context={"folder": file.parent})
    except ValidationError as error:
        faults = [_describe(fault, place) for fault in error.errors()]
        raise InputError(f"{file}: {' '.join(dict.fromkeys(faults))}") from None


def _describe(fault: Any, place: tuple[str, ...]) -> str:
    where = ".".join(part for part in (*place, *fault["loc"]) if isinstance(part, str))
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        return f"'{where}' is missing. Add it."
    if fault["type"] == "missing":
        cause = f"{fault['input']!r} is too short. Write [first, last]"
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif wanted := _WANTED.get(fault["type"].partition("_")[0]):
        cause = f"{fault['input']!r} is not allowed: it should be {wanted}"
    else:
        cause = f"{fault['input']!r} is not allowed: {fault['msg'].replace('Input should', 'it should')}"
    return f"{f'in {where}: ' if where else ''}{cause}{'' if cause.endswith(('.', '?')) else '.'}"


def _anchor(path: str, info: ValidationInfo) -> str:
    folder = (info.context or {}).get("folder", Path())
    return str(folder / Path(path.replace("\\", "/")).expanduser())


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if not 1000 <= years[0] <= years[1] <= 2999:
        raise ValueError(f"{list(years)} is not a range of years. Write [first, last], as in [1991, 2020]")
    return years


def _when_text(change: Callable[[str], Any]) -> BeforeValidator:
    return BeforeValidator(lambda value: change(value) if isinstance(value, str) else value)


OneOrMany = BeforeValidator(lambda value: [value] if isinstance(value, str | int | float) else value)
AnyCase = _when_text(lambda word: word.strip().lower())
FilePath = Annotated[str, AfterValidator(_anchor)]
"""A path or glob, anchored at the study file's folder."""
Names = Annotated[tuple[str, ...], OneOrMany]
Years = Annotated[tuple[int, int], AfterValidator(_in_order)]
