"""The module that a Dagster webserver or daemon loads. The environment says which study it serves."""

import os

from ..assets.resources.project import Project
from ..studies.study import load_study
from .definitions import build_definitions

defs = build_definitions(
    Project(
        load_study(os.environ["RAINHOUSE_STUDY"]),
        os.environ.get("RAINHOUSE_WAREHOUSE"),
        scheduler=os.environ.get("RAINHOUSE_SCHEDULER") or None,
        refresh=not os.environ.get("RAINHOUSE_OFFLINE"),
    )
)
