"""Neural networks: a bagged ensemble in each cell, and TelNet."""
