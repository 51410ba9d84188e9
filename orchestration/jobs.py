"""The jobs of a study. Each begins by landing and checking the sources."""

from typing import Any

import dagster as dg

from ..studies.study import Study

_INPUTS = dg.AssetSelection.groups("landed", "checked")
_WEEKLY = dg.AssetSelection.assets("subseasonal_skill")


def jobs_of(study: Study) -> dict[str, Any]:
    jobs = [dg.define_asset_job("land", _INPUTS, description="Refresh, land and check the sources.")]
    if study.seasons:
        modelled = dg.AssetSelection.groups("features", "fits", "hindcasts", "skill", "decisions")
        jobs += [
            dg.define_asset_job(
                "hindcast",
                _INPUTS | (modelled - _WEEKLY if study.subseasonal else modelled),
                description="Everything from the sources to the skill tables, by season and lead.",
            ),
            dg.define_asset_job(
                "issue",
                _INPUTS | dg.AssetSelection.groups("forecasts", "published"),
                description="Refresh the sources, issue and publish a month, and verify earlier ones.",
            ),
        ]
    if study.subseasonal:
        description = "Sub-seasonal verification, by lead week."
        jobs.append(dg.define_asset_job("subseasonal", _INPUTS | _WEEKLY, description=description))
    return {job.name: job for job in jobs}
