"""The jobs of a study. Each begins by landing and checking the sources."""

from typing import Any

import dagster as dg

from ..assets import plan
from ..assets.resources.project import Project

_DESCRIPTIONS = {
    "land": "Refresh, land and check the sources.",
    "hindcast": "Everything from the sources to the skill tables, by period and lead.",
    "subseasonal": "Sub-seasonal verification, by lead week.",
    "issue": "Refresh the sources, issue and publish a forecast, and verify earlier ones.",
}


def jobs_of(project: Project) -> dict[str, Any]:
    """Those that the study has work for."""
    return {
        name: dg.define_asset_job(
            name, dg.AssetSelection.groups(*plan.INPUTS, *groups), description=_DESCRIPTIONS[name]
        )
        for name, groups in plan.JOBS.items()
        if not groups or plan.works(project, *groups)
    }
