"""The tables of skill: of each place, of each region, and of models against each other."""
