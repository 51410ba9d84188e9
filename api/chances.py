"""The chance of any amount, from the quantiles of a forecast."""

from typing import Any

import numpy as np
import xarray as xr

from ..models.distributions import Tabulated
from ..studies.errors import InputError
from ..studies.quantities import stored_quantity

Amount = float | xr.DataArray
_TINY = 1e-9


def chance(
    forecasts: xr.Dataset, *, below: Amount | None = None, above: Amount | None = None
) -> xr.DataArray:
    """The chance of less than `below`, of more than `above`, or, with both, of lying between them.

    It is what a study's `[thresholds]` would give. Beyond the stored quantiles, it stops at 0.001 or 0.999.

    Args:
        forecasts: What `forecast` or `hindcast` gave, or a part of it.
        below: An amount in the forecast's unit: a number, or an array with one for each place.
        above: The same.

    Returns:
        Shares from 0 to 1, for each target and place. NaN where there is no forecast.

    Example:
        >>> dry = rh.chance(outlook, below=0.8 * outlook["climatology_value"])
        >>> dry.dims
        ('target_start', 'lat', 'lon')
    """
    if not isinstance(forecasts, xr.Dataset) or "quantiles_value" not in forecasts:
        raise InputError("rh.chance takes the whole Dataset of rh.forecast or rh.hindcast.")
    if forecasts.sizes.get("quantile", 1) < 2:
        raise InputError("rh.chance needs all the quantiles. Do not select along 'quantile' first.")
    if below is None and above is None:
        raise InputError("rh.chance: give below=, above= or both, as in rh.chance(outlook, below=400).")
    under = 1 if below is None else _under(forecasts, below, "below")
    found = under - (0 if above is None else _under(forecasts, above, "above"))
    assert isinstance(found, xr.DataArray)
    if below is not None and above is not None and np.any(below < above):
        raise InputError("rh.chance: with both, below must be the larger, as in above=300, below=400.")
    return found.rename("chance").drop_attrs(deep=False).assign_attrs(units="1")


def _under(forecasts: xr.Dataset, amount: Any, side: str) -> xr.DataArray:
    """The chance of less than a bound `below`, or of no more than a bound `above`."""
    quantiles, about = forecasts["quantiles_value"], forecasts.attrs
    if not isinstance(amount, int | float | np.number | xr.DataArray):
        raise InputError(f"rh.chance: {side} is {amount!r}. Give a number, or a DataArray of numbers.")
    quantity = stored_quantity(about.get("quantity"), about.get("target", "total"))
    if quantity.from_daily_rain:
        # The chance of 7 days is that of 6.5 to 7.5.
        amount = np.ceil(amount) - 0.5 if side == "below" else np.floor(amount) + 0.5

    def cdf(values: np.ndarray, bound: np.ndarray) -> np.ndarray:
        shape = np.broadcast_shapes(values.shape[:-1], np.shape(bound))
        by_level = np.broadcast_to(values, (*shape, values.shape[-1])).reshape(1, -1, values.shape[-1])
        forecast = Tabulated(quantiles["quantile"].values, np.moveaxis(by_level, -1, 0).astype(float))
        bounds = np.broadcast_to(bound, shape).reshape(1, -1) + _TINY * (side == "above")
        known = np.isfinite(by_level[..., 0]) & ~np.isnan(bounds)
        return np.where(known, forecast.cdf(bounds) * (bounds > quantity.least), np.nan).reshape(shape)

    try:
        return xr.apply_ufunc(cdf, quantiles, amount, input_core_dims=[["quantile"], []], join="exact")
    except xr.AlignmentError:
        raise InputError(
            f"rh.chance: {side} is not on the forecast's places. Use reindex_like first."
        ) from None
