"""File formats. Each opens a file as cubes, whatever the data is for."""
