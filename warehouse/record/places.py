"""The places that a forecast was issued for, which stay with it when the study's places change."""

from ..views import Connection, frame
from ..writer import Writer

ISSUED_TABLES = {
    "cells": "issued_cells",
    "cell_regions": "issued_cell_regions",
    "grid_axes": "issued_grid_axes",
}


def add_places(writer: Writer, con: Connection, place: dict[str, object]) -> None:
    """Copy the connection's cells, regions and axes into the issued version that `place` names."""
    for table, copy in ISSUED_TABLES.items():
        writer.add(copy, frame(con, f"from {table} order by all"), **place)
