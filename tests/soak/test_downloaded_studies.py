"""The studies that `rainhouse init` writes, unedited, against a local server of synthetic data."""

import socket

import pytest
import shapely
from provider_world import NOW, World
from providers import KEY, Clock, Provider
from studies_on_disk import command

import rainhouse as rh
from rainhouse.sources.download import host, tickets
from rainhouse.studies.countries import find_country

CHIRPS = "/data.chc.ucsb.edu/products/CHIRPS/v3.0/monthly/global/cogs/chirps-v3.0"
# What CHIRPS's global file of one year weighs: the record from 1981 to 2026 comes to about 7 GB.
GLOBAL_YEAR_BYTES = 7e9 / 46


@pytest.fixture
def provider(monkeypatch, tmp_path):
    server, resolve = Provider(), socket.getaddrinfo

    def loopback_only(name, *rest, **options):
        assert name in ("127.0.0.1", "localhost")
        return resolve(name, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.chdir(tmp_path)
    variables = {"RAINHOUSE_MIRROR": server.url, "no_proxy": "*"}
    for store in ("CDSAPI", "ECDS"):
        variables |= {f"{store}_URL": f"{server.url}/api", f"{store}_KEY": KEY}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    server.clock, server.least_gap, server.room = Clock(), 0.5, 2
    for module in (host, tickets):
        monkeypatch.setattr(module, "time", server.clock)
    yield server
    server.stop()


def done(*arguments, status=0):
    outcome = command(*arguments)
    print(f"$ rainhouse {' '.join(map(str, arguments))}\n{outcome.err}{outcome.out}")
    assert outcome.status == status
    return outcome


def test_a_countrys_bulletin_takes_a_tenth_of_the_bytes_through_a_ban_and_dropped_connections(
    provider, tmp_path
):
    # The one tile of CHIRPS that holds Kenya, at its real size and with its real share of land.
    around = [find_country(code).outline for code in "KE TZ UG ET SO SS CD RW BI ZM MW MZ MG CF".split()]  # noqa: SIM905
    world = World(provider, shapely.union_all(around).intersection(shapely.box(24.8, -16.8, 50.4, 8.8)))
    provider.faults[f"{CHIRPS}.1995.06.cog"] = ["cut", "pass", "cut", "cut", "pass"]
    provider.faults[f"{CHIRPS}.2003.02.cog"] = [429, 403]
    study = "kenya/study.toml"

    assert "GB" in done("init", "kenya", "--country", "Kenya").out
    banned = done("run", study, status=2).err
    assert "MB to download" in banned
    assert "about 4 hours" in banned
    assert "should have reached" not in done("run", study).err
    done("issue", study)
    done("report", study, "--out", "bulletin.html")

    assert not provider.banned
    others = {path for path, _ in provider.asked if "chirps" not in path and not path.endswith("/")}
    before = sum(len(world.file(path)) for path in others) + (NOW.year - 1990) * GLOBAL_YEAR_BYTES
    print(f"{provider.sent / 1e6:.0f} MB in {len(provider.asked)} requests, against {before / 1e6:.0f} MB")
    assert provider.sent < before / 10
    opened = rh.open_study(study)
    assert opened.forecasts("auto")["p_below"].notnull().any()
    assert rh.score(opened.hindcasts("auto", season="OND")).set_index("metric").loc["rpss", "value"] > 0
    assert "will replace with final ones" in (tmp_path / "bulletin.html").read_text("utf-8")

    world.final_to += 1
    world.file.cache_clear()
    assert "final values replace" in done("run", study).err
    assert opened.sql("from quality_flags where flag = 'preliminary'").empty


@pytest.mark.parametrize(
    ("template", "land", "chirps", "only", "month"),
    [
        ("nmme", (34, -7, 36, -5), 0.5, [], "2025-09"),
        ("pinheiro2023", (-40.05, -5.1, -39.6, -4.65), 0.15, [], "2025-01"),
        ("pinheiro2025", (-40, -5.5, -39.25, -4.75), None, ["--season", "FMA", "--lead", "1"], None),
        ("scheuerer2024", (36, -1, 38, 1), 0.5, [], "2025-08"),
        ("torres2024", (-41, -7, -39, -5), None, ["--season", "MAM", "--lead", "1"], None),
        ("coelho2018", (-42, -9, -39, -6), None, [], None),
    ],
)
def test_a_template_runs_through_a_full_queue(provider, tmp_path, template, land, chirps, only, month):
    """Rain is known on a few cells only, and the largest studies run one season at one lead."""
    World(provider, shapely.box(*land), chirps=chirps, tile=32, nmme=6)
    study = f"{template}/study.toml"
    done("init", template, "--template", template)
    assert "should have reached" not in done("run", study, *only).err
    if month:
        done("issue", study, "--month", month)
        done("report", study, "--out", "bulletin.html")
    opened = rh.open_study(study)
    if template == "coelho2018":
        assert set(opened.sql("select distinct level from subseasonal_skill")["level"]) == {1, 2, 3}
    else:
        scored = opened.sql("select distinct model from skill where value is not null")["model"]
        assert set(opened.study.models) <= set(scored)
    assert bool(provider.failures) == (template != "nmme")
