"""A month's bulletin and exports, written into the warehouse's folder `bulletins/`."""

from functools import partial
from pathlib import Path
from typing import Any

from ....studies.errors import InputError
from ....warehouse.writer import Writer
from ...resources.project import Project
from .issuing import whole_versions

_EXPORTS = {"netcdf": "forecasts.nc", "csv": "forecasts.csv", "cpt": "forecasts.tsv"}


def tables_and_settings(project: Project, month: int) -> list[Any]:
    """Products are read from the catalogue, so they follow every table."""
    operation = project.study.operation
    tables = [(receipt.unit, receipt.digest) for receipt in project.store.receipts() if receipt.rows]
    files = [Path(path) for path in (operation.logo, operation.translations) if path]
    own = [project.hash_input(file) for path in files for file in (sorted(path.rglob("*.po")) or [path])]
    return [tables, own, operation.model_dump(exclude={"logo", "translations"})]


def write_bulletin(project: Project, month: int, writer: Writer) -> None:
    from ....products import bulletin

    if whole_versions(project.store, project.study.clock.label(month)):
        folder = writer.info["folder"] = f"bulletins/{project.study.clock.label(month)}"
        write = partial(bulletin.write_bulletin, project.study, project.warehouse.path, month=month)
        writer.add_file(f"{folder}/bulletin.html", write)


def write_exports(project: Project, month: int, writer: Writer) -> None:
    from ....products.exports.cpt import names_file
    from ....products.exports.forecasts import export_forecasts

    if not whole_versions(project.store, project.study.clock.label(month)):
        return
    folder = writer.info["folder"] = f"bulletins/{project.study.clock.label(month)}"
    say = writer.info.setdefault("warnings", []).append

    def export(form: str, file: Path) -> None:
        export_forecasts(project.study, project.warehouse.path, file, month=month, form=form, say=say)
        if form == "cpt" and names_file(file).exists():
            writer.add_file(f"{folder}/{names_file(file).name}", lambda _written: None)

    for form, name in _EXPORTS.items():
        try:
            writer.add_file(f"{folder}/{name}", partial(export, form))
        except InputError as error:
            # Not every format holds every kind of place.
            say(f"{name} was left out: {error}")
