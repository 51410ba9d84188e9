"""Weekly forecasts, verified at the three levels of Coelho et al. (2018)."""
