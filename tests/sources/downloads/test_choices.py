import re

import pytest
from download_users import FMA, TABLES, WEEKS

from rainhouse.sources.download.catalogue import choose
from rainhouse.studies.errors import InputError
from rainhouse.studies.study import load_study


@pytest.mark.parametrize(
    ("role", "name", "keys", "ending"),
    [
        ("index", '"Niño 3.4"', 'provider = "psl"', "psl.noaa.gov/data/correlation/nina34.anom.data"),
        ("index", "x", 'provider = "psl"\nproduct = "whwp.data"', "/data/correlation/whwp.data"),
        ("index", "MEI", 'provider = "psl"', "/enso/mei/data/meiv2.data"),
        ("index", "iod", 'provider = "psl"', "/data/timeseries/month/data/dmi.had.long.data"),
        ("index", "x", 'provider = "psl"\nproduct = "ammsst"', "/data/timeseries/monthly/AMM/ammsst.data"),
        ("index", "roni", 'provider = "cpc"', "/data/indices/RONI.ascii.txt"),
        ("index", "mjo", 'provider = "bom"', "/IDCKGEM000/rmm.74toRealtime.txt"),
        ("index", "mjo", 'provider = "psl"', "/mjo/mjoindex/romi.cpcolr.1x.txt"),
        ("field", "sst", 'provider = "ersst"\nversion = 5', "/Datasets/noaa.ersst.v5/sst.mnmean.nc"),
    ],
)
def test_names_and_keys_choose_the_address(user, role, name, keys, ending):
    (user.folder / "s.toml").write_text(f'rainfall = "r.nc"\n[{TABLES[role]}.{name}]\n{keys}', "utf-8")
    study = load_study(user.folder / "s.toml")
    ((name, source),) = getattr(study, TABLES[role]).items()
    assert choose(source, role, name, study).address().endswith(ending)


@pytest.mark.parametrize(
    ("role", "name", "keys", "rest", "message"),
    [
        ("rainfall", "r", 'provider = "chirp"', "", "Did you mean 'chirps'"),
        ("rainfall", "r", 'provider = "psl"', "", "not a provider for [rainfall]"),
        ("rainfall", "r", 'provider = "chirps"\nversion = 4', "", "Choose from: 3, 2"),
        ("rainfall", "r", 'provider = "gpcc"\ngrid = 2', "", "no grid of 2"),
        ("rainfall", "r", 'provider = "gpcc"\nyears = [2021, 2024]', "", "ends in 2020"),
        ("rainfall", "r", 'provider = "cpc"\nyears = [2040, 2050]', "", "nothing is published yet"),
        ("rainfall", "r", 'provider = "cpc"\nurl = "http://127.0.0.1/{yaer}.nc"', "", "Did you mean 'year'"),
        ("rainfall", "r", 'provider = "cpc"\nurl = "rain.nc"', "", "use path"),
        ("rainfall", "r", 'provider = "cpc"\nurl = "http://me:hush@127.0.0.1/"', "", "password"),
        ("rainfall", "r", 'path = "rain.nc"\nyears = [2000, 2001]', "", "years is for a download"),
        ("rainfall", "r", 'provider = "era5"', "", "Add [domain]"),
        ("index", "nino43", 'provider = "psl"', "", "Did you mean"),
        ("index", "tna", 'provider = "psl"\ngrid = 1', "", "grid has no effect"),
        ("dynamical", "eccc", 'provider = "c3s"', FMA, "version = 4 or 5"),
        ("rainfall", "r", 'provider = "tamsat"', "", "Add [domain]"),
        ("rainfall", "r", 'provider = "era5"\ngrid = 0.1', FMA, "finest grid is 0.25"),
        ("rainfall", "r", 'provider = "gpcc"\npreliminary = false', "", "preliminary has no effect"),
        ("rainfall", "r", 'provider = "chirps"', 'quantity = "temperature"', "it: ghcn_cams, era5"),
        ("rainfall", "r", 'provider = "ghcn_cams"', "", "has no rainfall"),
        ("field", "cfsv2_sst", 'provider = "nmme"', FMA, "Add forecast = true"),
        ("dynamical", "x", 'provider = "seas5"', FMA.replace("[1]", "[4]"), "needs 7 months"),
        ("dynamical", "cfsv2", 'provider = "nmme"', "", "Add seasons"),
        ("dynamical", "x", 'provider = "s2s"', FMA, "[subseasonal]"),
        ("dynamical", "x", 'provider = "s2s"', WEEKS.replace("1996", "1990"), "the 20 years before"),
    ],
)
def test_mistakes_show_before_any_request(user, role, name, keys, rest, message):
    with pytest.raises(InputError, match=f"study.toml: in {TABLES[role]}.*{re.escape(message)}") as error:
        user.write(role, name, keys, url=None, rest=rest)
        user.check()
    assert "hush" not in str(error.value)
