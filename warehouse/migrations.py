"""Bringing the warehouse of an earlier release up to the present format. Every step can be repeated."""

from .record.places import add_places
from .record.salvage import place_of
from .store import FORMAT, Warehouse
from .views import connect


def migrate(warehouse: Warehouse) -> int:
    """Returns the format that it had. The caller holds the lock, and has landed nothing yet."""
    found = warehouse.format()
    for version in range(found, FORMAT):
        for step in _STEPS[version]:
            step(warehouse)
        warehouse.set_format(version + 1)
    return found


def _give_forecasts_their_places(warehouse: Warehouse) -> None:
    """Format 1 kept no places with a forecast, so each gets those that the warehouse has now."""
    if (rain := warehouse.receipt(("source", "rainfall"))) is None:
        return
    with connect(warehouse.path, [rain]) as con:
        for issued in warehouse.receipts("forecast"):
            unit = ("forecast_places", *issued.unit[1:])
            if "issued_cells" in issued.rows or warehouse.receipt(unit):
                continue
            with warehouse.write(unit, "") as writer:
                add_places(writer, con, place_of(unit))


_STEPS = {1: [_give_forecasts_their_places], 2: []}
