import pytest
from provider_files import rainfall, written


@pytest.fixture
def read(tmp_path):
    """The rain of one text, or of files by their names."""

    def read(files, **keys):
        files = {"rain.csv": files} if isinstance(files, str) else files
        return rainfall(*(written(tmp_path / name, text) for name, text in files.items()), **keys)

    return read
