"""Climate indices computed from gridded fields, with everything learned from a fold's own months."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....studies.errors import InputError, suggest
from ....studies.keys.domain import Box
from ....studies.keys.indices import IndexSource
from ...records import Field
from .baseline import by_calendar_month
from .definitions import NAMED, Definition, Mode, gradient, named
from .means import BoxMean
from .modes import Maps, ModeSeries
from .patches import Patch, cut

__all__ = ["ComputedIndex", "computed_index", "definition_of"]

# Units that say for certain what a field holds, once spaces and signs are gone.
_QUANTITIES = {
    "temperature": r"k|kelvin|(deg|degrees?)?(c|k|celsius)",
    "wind": r"ms1?|knots?",
    "pressure": r"h?pa|pascals?|mb|millibars?",
    "height": r"m|gpm|m2s2",
}


@dataclass(frozen=True)
class ComputedIndex:
    """`parts` belong to the definition's terms, in order. `month` is `(month,)`."""

    definition: Definition
    month: np.ndarray
    parts: tuple[BoxMean | ModeSeries, ...]

    @property
    def delay(self) -> int:
        """The months by which the index is known late: a centred mean needs the months after its own."""
        return self.definition.centred // 2

    def learn(self, learnable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every month of the field, and the index in it: NaN where it cannot be known.

        Climatology, trend, scale, patterns and signs come from the month numbers in `learnable` alone.
        """
        definition = self.definition
        learn = np.isin(self.month, learnable)
        index = np.zeros(len(self.month))
        for (weight, _), part in zip(definition.terms, self.parts, strict=True):
            series = part.anomaly(learn, detrend=definition.detrend)
            if definition.standardise:
                series = _scaled(series, by_calendar_month(series**2, self.month, learn))
            index += weight * series
        if definition.unit_variance:
            index = _scaled(index, by_calendar_month(index**2, np.zeros_like(self.month), learn))
        return self.month, self._centred_mean(index)

    def _centred_mean(self, values: np.ndarray) -> np.ndarray:
        position = self.month - self.month[0]
        padded = np.full(position[-1] + self.definition.centred, np.nan)
        padded[position + self.delay] = values
        return np.mean([padded[position + step] for step in range(self.definition.centred)], axis=0)


def _scaled(anomaly: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return anomaly / np.sqrt(np.where(variance > 0, variance, np.nan))


def definition_of(name: str, spec: IndexSource, *, study_file: Path) -> Definition:
    """What the study means by this index. It needs no data, so a wrong name shows before any download."""
    place = f"{study_file}: in indices.{name}"
    if spec.box is None:
        definition = named(spec.index or name)
        if definition is None:
            raise InputError(
                f"{place}: no computed index is called '{spec.index or name}'. "
                f"{suggest(spec.index or name, NAMED)} To keep a name of your own, add a known one, as in "
                'index = "nino34", or define it with box = { south = -5, north = 5, west = 160, east = 210 }.'
            )
    elif number := spec.eof or spec.mca:
        mode = Mode(spec.box, number, spec.positive or spec.box, coupled=spec.mca is not None)
        definition = replace(gradient(mode), quantity=None)
    else:
        definition = replace(gradient(spec.box, *spec.minus), quantity=None)
    coupled = any(isinstance(term, Mode) and term.coupled for _, term in definition.terms)
    if coupled and not spec.paired:
        raise InputError(
            f"{place}: maximum covariance analysis needs the fields that go with '{spec.field}', such as "
            'the two wind components. Name their tables, as in paired = ["u10", "v10"].'
        )
    if spec.paired and not coupled:
        raise InputError(
            f"{place}: paired is for maximum covariance analysis. Remove it, or add box and mca."
        )
    chosen = {key: value for key in ("standardise", "detrend") if (value := getattr(spec, key)) is not None}
    return replace(definition, **chosen)


def computed_index(
    name: str, spec: IndexSource, fields: Mapping[str, Field], *, study_file: Path
) -> ComputedIndex:
    """The study's index `name`, with all that is the same in every fold worked out."""
    definition = definition_of(name, spec, study_file=study_file)
    own, *paired = spec.fields
    field = fields[own]

    def place(field_name: str) -> str:
        return f"{study_file}: in indices.{name}, computed from [fields.{field_name}]"

    _check_quantity(field, definition, place(own))
    for field_name in spec.fields:
        if not np.isin(fields[field_name].month, field.month).any():
            raise InputError(f"{place(field_name)}: it has no month in common with '{own}'. Check its files.")

    def mean(box: Box) -> BoxMean:
        return BoxMean.of(field.month, cut(field, box, place(own)))

    def paired_maps(field_name: str, mode: Mode) -> Maps:
        other = fields[field_name]
        patch = cut(other, mode.box, place(field_name), sea=field if mode.sea_only else None)
        row = np.searchsorted(other.month, field.month).clip(max=len(other.month) - 1)
        values = np.where((other.month[row] == field.month)[:, None], patch.values[row], np.nan)
        return Maps.of(Patch(values, patch.area))

    # The two modes of a difference lie in one box, and share its maps.
    maps: dict[Box, tuple[Maps, tuple[Maps, ...]]] = {}

    def series(mode: Mode) -> ModeSeries:
        if mode.box not in maps:
            own_maps = Maps.of(cut(field, mode.box, place(own)))
            maps[mode.box] = own_maps, tuple(paired_maps(other, mode) for other in paired)
        anchors = tuple(mean(box) for box in (mode.positive, *(mode.rival or ())[1:]))
        without = mean(mode.without) if mode.without else None
        return ModeSeries(mode, field.month, *maps[mode.box], anchors, without)

    parts = tuple(series(term) if isinstance(term, Mode) else mean(term) for _, term in definition.terms)
    return ComputedIndex(definition, field.month, parts)


def _check_quantity(field: Field, definition: Definition, place: str) -> None:
    units = re.sub(r"[^a-z0-9]", "", field.units.lower())
    held = next((name for name, pattern in _QUANTITIES.items() if re.fullmatch(pattern, units)), None)
    if held and definition.quantity and held != definition.quantity:
        raise InputError(
            f"{place}: this index is made from {definition.quantity}, but the field's units "
            f"('{field.units}') are those of {held}. Name another field, or another variable in it."
        )
