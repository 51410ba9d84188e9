"""A study with its store and a place to compute: what every step is handed."""

import os
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any

from ...models.base import Model
from ...models.registry import build_model, model_tables
from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.study import Role, Study
from ...warehouse.receipts import Receipt, Unit
from ...warehouse.store import Store, Warehouse
from ...warehouse.tables import TABLES
from ...warehouse.views import Connection
from .compute import Cluster, Local, in_pool
from .progress import Progress


class Project:
    """Lives for one command or one run, and remembers what it has read for that long.

    `chosen` limits the models that run; climatology always does. `refresh` asks providers for news.
    `force` redoes work that is fresh. With `only_new`, no model that has been issued for a month is issued
    for it again. `arrays` holds the sources that are not files, each under its `path` in the study.
    """

    def __init__(
        self,
        study: Study,
        store: Store | Path | str | None = None,
        *,
        chosen: Iterable[str] | None = None,
        scheduler: str | None = None,
        refresh: bool = True,
        force: bool = False,
        only_new: bool = False,
        arrays: Mapping[str, Any] | None = None,
    ) -> None:
        self.study = study
        store = store or study.default_warehouse
        self.store: Store = Warehouse(store) if isinstance(store, Path | str) else store
        self.progress = Progress()
        self.scheduler, self.refresh, self.force = scheduler, refresh, force
        self.only_new, self._arrays = only_new, arrays
        self.run = uuid.uuid4().hex
        """Tells workers when what they remember is of an earlier run."""
        self.done: set[Unit] = set()
        self.models: dict[str, Model[Any]] = {name: build_model(study, name) for name in model_tables(study)}
        names = self.models if chosen is None else ["climatology", *chosen]
        self.chosen = {name: build_model(study, name) for name in names}
        if study.operation.model is not None:
            build_model(study, study.operation.model)
        for model in self.models.values():
            model.check_sources()
        self.compute = Local()
        self.memory: dict[Any, Any] = {}

    @property
    def warehouse(self) -> Warehouse:
        """The store, for what needs its folder: the lock, the catalogue and downloads."""
        assert isinstance(self.store, Warehouse)
        return self.store

    def varied(self, **keys: Any) -> "Project":
        """The same project, with these keys of its study changed. Its models stay as they are."""
        other = copy(self)
        other.study, other.memory = self.study.model_copy(update=keys), {}
        return other

    def check(self, *, models: bool = True) -> None:
        """Raise `InputError` for whatever can be found wrong before anything is downloaded or written."""
        study = self.study
        if not self._arrays and "?" in str(self.warehouse.path) and "DAGSTER_HOME" not in os.environ:
            raise InputError(
                f"{self.warehouse.path} has a question mark in its path, where Dagster cannot keep its "
                "history. Give --warehouse another folder."
            )
        for role, name, source in study.sources():
            if source.provider is not None and self.refresh:
                from ...sources.download import check_provider

                check_provider(source, role, name, study)
            elif source.path:
                self.files(source, role, name)
        for name, index in study.indices.items():
            if index.fields:
                from ...sources.indices.computed import definition_of

                definition_of(name, index, study_file=study.file)
        if study.domain.regions:
            self.hash_input(Path(study.domain.regions))
        for model in self.chosen.values() if models else ():
            model.check()

    @contextmanager
    def computing(self) -> Iterator[Local]:
        """Connect to the scheduler, if there is one, for the length of the block."""
        self.compute = Cluster(self.scheduler) if self.scheduler else Local()
        try:
            yield self.compute
        finally:
            self.compute.close()
            self.compute = Local()

    def receipt(self, unit: Unit) -> Receipt:
        if (receipt := self.store.receipt(unit)) is None:
            raise InputError(
                f"{self.warehouse.path} has no {' '.join(unit)} yet. Materialise the assets upstream first, "
                f"or use `rainhouse run {self.study.file}`."
            )
        return receipt

    def connect(
        self,
        *units: Unit,
        also: Iterable[str] = (),
        only: Collection[str] = TABLES,
        cells: tuple[int, int] | None = None,
    ) -> Connection:
        """A connection that sees the tables of these units, and no others. See `warehouse.views.connect`."""
        receipts = map(self.receipt, dict.fromkeys(units))
        return self.store.connect(receipts, also=also, only=only, cells=cells, threaded=not in_pool())

    def files(self, source: Source, role: Role, name: str) -> list[Path]:
        """A source's files on this machine, downloaded first if it names a provider."""
        if self._arrays:
            # Every reader takes an array where it takes a path.
            return [self._arrays[path] for path in source.path]
        key = ("files", role, name)
        if key not in self.memory:
            if source.provider is None:
                from ...sources.formats.files import find_files

                try:
                    self.memory[key] = find_files(source)
                except InputError as error:
                    raise InputError(f"{self.study.file}: in {name}: {error}") from None
            else:
                from ...sources.download import fetch

                self.memory[key] = fetch(
                    source,
                    role=role,
                    name=name,
                    study=self.study,
                    cache=self.warehouse.path / "downloads",
                    refresh=self.refresh,
                    report=self.progress.say,
                )
        return self.memory[key]

    def hash_input(self, path: Path) -> str:
        try:
            return self.store.hash_input(path)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Check the path in {self.study.file}.") from None
