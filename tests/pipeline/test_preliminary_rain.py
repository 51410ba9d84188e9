import pytest
import shapely
from provider_world import NOW, World
from providers import Clock, Provider
from studies_on_disk import command

import rainhouse as rh
from rainhouse.sources.download import host
from rainhouse.studies.seasons import Season

pytest.importorskip("rasterio")

STUDY = f"""
seasons = ["{Season((NOW + 1).month, 3).name}"]
[domain]
box = {{ south = 0, north = 2, west = 36, east = 38 }}
[observed]
provider = "chirps"
years = [{NOW.year - 13}, 2099]
"""


@pytest.fixture
def world(monkeypatch):
    server = Provider()
    monkeypatch.setenv("RAINHOUSE_MIRROR", server.url)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(host, "time", Clock())
    yield World(server, shapely.box(36, 0, 38, 2), chirps=1, tile=32)
    server.stop()


@pytest.mark.slow
def test_the_run_and_the_bulletin_say_that_last_month_is_preliminary_until_it_is_final(world, tmp_path):
    (file := tmp_path / "study.toml").write_text(STUDY)
    where, page = [file, "--warehouse", tmp_path / "warehouse"], tmp_path / "bulletin.html"
    assert f"Rain from {NOW - 1} on is preliminary" in command("issue", *where, "--month", NOW).err
    assert command("report", *where, "--out", page).status == 0
    assert f"rain from {(NOW - 1).strftime('%B %Y')} on is preliminary" in page.read_text("utf-8")
    study, last = rh.open_study(file, tmp_path / "warehouse"), f"from rainfall where month = '{NOW - 1}-01'"
    early = study.sql(last)["mm"].sum()

    world.final_to += 1
    world.file.cache_clear()
    assert "final values replace" in command("issue", *where, "--month", NOW).err
    assert study.sql(last)["mm"].sum() != early
    assert command("report", *where, "--out", page).status == 0
    assert "preliminary" not in page.read_text("utf-8")
