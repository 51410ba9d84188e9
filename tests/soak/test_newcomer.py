"""A newcomer in the real Dagster UI: from an empty warehouse to a leaderboard and a bulletin.

With RAINHOUSE_PICTURES=docs/images, it saves the pictures of the manual's page on the UI.
"""

import json
import os
import time
from base64 import b64decode
from pathlib import Path

import pytest
from browser import Browser, chromium
from soak.served import served, wait_for
from studies_on_disk import OnDisk

BACKFILLS = "{ partitionBackfillsOrError { ... on PartitionBackfills { results { status } } } }"
ASSETS = """{ assetNodes { assetKey { path } partitionKeys staleStatus partitionStats { numMaterialized }
    assetChecksOrError { ... on AssetChecks {
    checks { name executionForLatestMaterialization { status } } } } } }"""
PRESS = """[...document.querySelectorAll('button, a')]
    .filter(one => one.innerText.trim().startsWith(%s) && !one.disabled)
    .slice(-1).map(one => one.click()).length"""


class Newcomer:
    def __init__(self, server, browser):
        self.server, self.browser = server, browser

    def press(self, words):
        wait_for(lambda: self.browser.value(PRESS % json.dumps(words)))

    def read(self, page, words):
        self.browser.open(self.server.url + page, width=1200)
        return wait_for(lambda: words in (text := self.browser.value("document.body.innerText")) and text)

    def photograph(self, name, height):
        if folder := os.environ.get("RAINHOUSE_PICTURES"):
            time.sleep(3)
            clip = {"x": 0, "y": 0, "width": 1200, "height": height, "scale": 0.75}
            png = b64decode(self.browser.call("Page.captureScreenshot", clip=clip)["data"])
            Path(folder, f"dagster-{name}.png").write_bytes(png)

    def materialise_all(self):
        before = len(self.server.ask(BACKFILLS)["results"])
        self.read("/", "Lineage")
        self.press("Lineage")
        self.press("Materialize all")
        wait_for(lambda: "Launch backfill" in self.browser.value("document.body.innerText"))
        if not before:
            self.photograph("launch", 620)
        self.press("Launch backfill")
        wait_for(lambda: len(self.server.ask(BACKFILLS)["results"]) > before)
        self.browser.open("about:blank")
        wait_for(lambda: self.server.ask(BACKFILLS)["results"][0]["status"] != "REQUESTED", 900)
        assert self.server.ask(BACKFILLS)["results"][0]["status"] == "COMPLETED_SUCCESS"

    def assets(self):
        return {"/".join(node["assetKey"]["path"]): node for node in self.server.ask(ASSETS)}

    def failed_checks(self):
        return {
            (name, check["name"])
            for name, node in self.assets().items()
            for check in node["assetChecksOrError"]["checks"]
            if (check["executionForLatestMaterialization"] or {}).get("status") == "FAILED"
        }


@pytest.mark.skipif(not chromium(), reason="Chromium is not installed")
def test_the_obvious_buttons_lead_to_a_leaderboard_and_a_bulletin_and_every_state_is_true(tmp_path):
    study, browser = OnDisk.write(tmp_path / "study"), Browser(tmp_path / "profile")
    try:
        with served(study, tmp_path / "log") as server:
            person = Newcomer(server, browser)
            person.materialise_all()
            rpss = study.sql("select value from skill where (model, region, metric) = ('mlr', 'all', 'rpss')")
            assert f"{rpss.item():.3f}" in person.read("/assets/leaderboard", "Beats climatology")
            person.photograph("leaderboard", 830)
            assert study.sql("from forecasts").is_empty()

            # The synthetic world ends in 2024, and OND is issued in September.
            assert wait_for(lambda: person.assets()["bulletin"]["partitionKeys"]) == ["2024-09"]
            assert person.assets()["bulletin"]["partitionStats"]["numMaterialized"] == 0
            person.materialise_all()
            bulletin = study.warehouse / "bulletins" / "2024-09" / "bulletin.html"
            person.read("/assets/bulletin", str(bulletin))
            assert bulletin.is_file()
            assert study.sql("select distinct issued::text from forecasts").rows() == [("2024-09-01",)]
            assert not person.failed_checks()
            assert "STALE" not in {node["staleStatus"] for node in person.assets().values()}

            with study.editing_rain() as rain:
                rain.loc["2000-10-01"] *= 1.1
            stale = json.loads(study.attempt("status", "--format", "json").out)["stale"]
            assert "leaderboard" in stale
            wait_for(lambda: person.failed_checks() == {(name, "up_to_date") for name in stale}, 120)
            person.read("/assets/leaderboard?view=checks", "Out of date: leaderboard OND 1")
            person.photograph("out-of-date", 620)
    finally:
        browser.close()
