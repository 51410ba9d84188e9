"""Skill: each model's scores, the models against each other, and the sub-seasonal levels."""

from typing import Any

import dagster as dg

from .receipts import names
from .receipts.plan import plain_key, task_key
from .resources.bindings import ComputeResource, WarehouseResource
from .resources.metadata import assets_of, materialised, picture, schema_of
from .resources.partitions import by_task, by_week, tasks_of
from .resources.project import Project
from .steps.previews import skill_preview
from .steps.skill import comparison_work, skill_work, subseasonal_work


def skill_asset(project: Project, name: str) -> dg.AssetsDefinition:
    work = skill_work(project, name, project.study.tasks[0])

    @dg.asset(
        key=plain_key("skill", name),
        description=f"Scores of {name} by cell and region, with intervals, tests and the tables of diagrams.",
        group_name="skill",
        deps=assets_of(work.reads),
        partitions_def=by_task(project.study),
        backfill_policy=dg.BackfillPolicy.single_run(),
        code_version=work.version,
        kinds={"parquet"},
        metadata=schema_of("skill"),
    )
    def skill(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource, compute: ComputeResource
    ) -> dg.MaterializeResult[Any]:
        project = warehouse.project
        tasks = tasks_of(context, project.study)
        outcomes = compute.each(lambda task: warehouse.update(skill_work(project, name, task)), tasks)
        for task in tasks:
            context.add_asset_metadata(
                picture(skill_preview(project, name, task)), partition_key=task_key(task)
            )
        return materialised(context, *outcomes)

    return skill


def leaderboard_asset(project: Project) -> dg.AssetsDefinition:
    task = project.study.tasks[0]

    @dg.asset(
        group_name="skill",
        deps=assets_of(
            [names.RAINFALL, *(names.of_task("hindcasts", task, name) for name in project.models)]
        ),
        partitions_def=by_task(project.study),
        backfill_policy=dg.BackfillPolicy.single_run(),
        code_version=comparison_work(project, task).version,
        kinds={"parquet"},
    )
    def leaderboard(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource, compute: ComputeResource
    ) -> dg.MaterializeResult[Any]:
        """The models against each other and against climatology."""
        project = warehouse.project
        tasks = tasks_of(context, project.study)
        outcomes = compute.each(lambda task: warehouse.update(comparison_work(project, task)), tasks)
        return materialised(context, *outcomes)

    return leaderboard


def subseasonal_asset(project: Project, weeks: int) -> dg.AssetsDefinition:
    works = [subseasonal_work(project, system, 1) for system in project.study.dynamical]

    @dg.asset(
        group_name="skill",
        deps=assets_of(unit for work in works for unit in work.reads),
        partitions_def=by_week(weeks),
        backfill_policy=dg.BackfillPolicy.single_run(),
        code_version=works[0].version,
        kinds={"parquet"},
        metadata=schema_of("subseasonal_skill"),
    )
    def subseasonal_skill(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource
    ) -> dg.MaterializeResult[Any]:
        """Weekly totals verified at the three levels of Coelho et al. (2018)."""
        project = warehouse.project
        outcomes = [
            warehouse.update(
                *(subseasonal_work(project, name, int(week)) for name in project.study.dynamical)
            )
            for week in context.partition_keys
        ]
        return materialised(context, *outcomes)

    return subseasonal_skill
