"""Tables of stations, basins and points."""
