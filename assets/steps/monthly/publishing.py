"""A month's bulletin and exports, written into the warehouse's folder `bulletins/`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from .... import __version__
from ....studies.errors import InputError
from ....studies.months import label
from ....studies.study import Study
from ....warehouse.receipts import hash_of
from ....warehouse.writer import Writer
from ...receipts.work import Work
from ...resources.project import Project
from .issuing import whole_versions

# Pages and exports hold no numbers of their own, and any release may word them anew.
VERSION = __version__
FOLDER = "bulletins"
_EXPORTS = {"netcdf": "forecasts.nc", "csv": "forecasts.csv", "cpt": "forecasts.tsv"}


def products_version(study: Study) -> str:
    return hash_of(VERSION, study.operation.model_dump(exclude={"logo", "translations"}))[:16]


def bulletin_work(project: Project, month: int) -> Work:
    def write(writer: Writer, folder: str) -> None:
        from ....products.bulletin import write_bulletin

        study, warehouse = project.study, project.warehouse.path
        writer.add_file(f"{folder}/bulletin.html", partial(write_bulletin, study, warehouse, month=month))

    return _work(project, "bulletin", month, write)


def exports_work(project: Project, month: int) -> Work:
    def write(writer: Writer, folder: str) -> None:
        from ....products.exports.forecasts import export_forecasts

        export = partial(export_forecasts, project.study, project.warehouse.path, month=month)
        for form, name in _EXPORTS.items():
            try:
                writer.add_file(f"{folder}/{name}", partial(export, form=form))
            except InputError as error:
                # Not every format holds every kind of place.
                writer.info.setdefault("warnings", []).append(f"{name} was left out: {error}")

    return _work(project, "exports", month, write)


PRODUCTS = {"bulletin": bulletin_work, "exports": exports_work}


def _work(project: Project, kind: str, month: int, write: Callable[[Writer, str], None]) -> Work:
    """Products are read from the catalogue, which must be current, so they follow every table."""
    operation, folder = project.study.operation, f"{FOLDER}/{label(month)}"
    tables = [(receipt.unit, receipt.digest) for receipt in project.warehouse.receipts() if receipt.rows]
    files = [Path(path) for path in (operation.logo, operation.translations) if path]
    own = [project.hash_input(file) for path in files for file in (sorted(path.rglob("*.po")) or [path])]

    def do(writer: Writer) -> None:
        if whole_versions(project.warehouse, label(month)):
            write(writer, folder)
            writer.info["folder"] = folder

    return Work((kind, label(month)), do, settings=[tables, own], code=products_version(project.study))
