import gzip
import zipfile

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from provider_files import days, gridded, months, rainfall, saved, written

from rainhouse.sources.formats.files import find_files
from rainhouse.sources.formats.netcdf.size import require_whole
from rainhouse.sources.inspection import inspect_file, verify_opens
from rainhouse.studies.errors import InputError
from rainhouse.studies.keys.sources import Source

YEAR = months("2000-01", 12)


def test_globs_lists_and_brackets_find_each_file_once(tmp_path):
    folder = tmp_path / "rain [v2]"
    folder.mkdir()
    a, b, c, _ = (written(folder / name, "x") for name in ("a1.nc", "a2.nc", "b[1].nc", "a3.nc.part"))
    assert find_files(Source(path=(str(c), str(folder / "a*"), str(folder / "a[12].nc")))) == [c, a, b]
    assert find_files(Source(path=(str(folder),))) == [a, b, c]
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'a2\.nc'\? Correct the path"):
        find_files(Source(path=(str(folder / "a2.cn"),)))


@given(
    version=st.sampled_from(["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]),
    kinds=st.lists(st.sampled_from(["i1", "i2", "f4", "f8"]), min_size=1, max_size=3),
    growing=st.booleans(),
    width=st.integers(1, 7),
    share=st.floats(0, 1),
)
def test_a_classic_file_is_whole_only_with_all_its_values(
    tmp_path_factory, version, kinds, growing, width, share
):
    path = tmp_path_factory.getbasetemp() / "classic.nc"
    with netCDF4.Dataset(path, "w", format=version) as file:
        file.title = "x" * width
        file.createDimension("t", None if growing else 3)
        file.createDimension("x", width)
        for number, kind in enumerate(kinds):
            file.createVariable(f"v{number}", kind, ("t", "x"))[:] = np.ones((3, width))
    require_whole(path, "a")
    whole = path.read_bytes()
    # The last three bytes may be padding.
    path.write_bytes(whole[: 4 + int(share * (len(whole) - 8))])
    with pytest.raises(InputError, match="cut off"):
        require_whole(path, "a")


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4", "gzip", "zip"])
def test_a_cut_off_file_is_refused(tmp_path, kind):
    file = saved(gridded(YEAR), tmp_path / "a.nc", format=kind if kind.isupper() else None)
    data = file.read_bytes()
    if kind == "gzip":
        file.write_bytes(gzip.compress(data))
    elif kind == "zip":
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("a.nc", data)
    verify_opens(file)
    file.write_bytes(file.read_bytes()[:-100])
    for read in (verify_opens, rainfall, inspect_file):
        with pytest.raises(InputError, match=r"a\.nc is cut off.*Download it again"):
            read(file)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n<!DOCTYPE html>\n<html><body>Sign in</body></html>", "login"),
        ('{"error": "licence not accepted"}', "server's reply"),
        ("Access denied", "not what its name says"),
        ("", "empty"),
    ],
)
def test_a_servers_message_saved_as_data_is_refused(tmp_path, text, message):
    for read in (verify_opens, rainfall):
        with pytest.raises(InputError, match=message):
            read(written(tmp_path / "precip.nc", text))


def test_an_archive_stops_at_its_limit(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0" * 3_000_000))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", b"0" * 3_000_000)
    for name in ("a.gz", "a.zip"):
        with pytest.raises(InputError, match=r"limit of 0\.002 GB.*unpack_limit_gb"):
            rainfall(tmp_path / name, unpack_limit_gb=0.002)


@pytest.mark.parametrize(
    ("time", "mean", "step"), [(YEAR, 90, "2000-04"), (days("2000-01-01", 31), 3, "2000-01-04")]
)
def test_a_repeated_step_is_read_once_unless_it_conflicts(tmp_path, time, mean, step):
    data = gridded(time, mean=mean)
    whole, again = saved(data, tmp_path / "a.nc"), saved(data[3:6], tmp_path / "b.nc")
    assert np.array_equal(rainfall(whole, again).values, rainfall(whole).values)
    data[3, 1, 1] += 1
    with pytest.raises(InputError, match=rf"{step} is given in both .*a\.nc and .*c\.nc, with conflicting"):
        rainfall(whole, saved(data[3:6], tmp_path / "c.nc"))


def test_inspect_gives_the_period_the_gaps_and_the_values(tmp_path):
    data = gridded(YEAR, values=2.0, units="mm/day").drop_isel(time=[3, 4])
    lines = inspect_file(saved(data, tmp_path / "a.nc"))
    assert lines["period"] == "2000-01 to 2000-12"
    assert lines["gaps"] == "2 months: 2000-04 to 2000-05"
    assert lines["values"] == "58 to 62, mean 61 mm a month"
    assert "warnings" not in lines
