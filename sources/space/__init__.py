"""Places: the domain and its regions, regridding, and gauges."""
