"""Changed systems and single fits, for testing the dynamical and combined models."""

from dataclasses import replace

import numpy as np
from worlds import make_study

from rainhouse.models.cases import Training
from rainhouse.models.folds.record import System
from rainhouse.models.folds.schemes import Plan, target_starts
from rainhouse.models.forecasting import fitted
from rainhouse.models.registry import build_model

SPLIT = {"scheme": "split", "train": [1982, 2009], "test": [2010, 2015]}


def system_study(models=None, **keys):
    """A study with the systems `a` and `b` and the field `sst`, fitted once and tested on six years."""
    sources = {"dynamical": {"a": "a.nc", "b": "b.nc"}, "fields": {"sst": "sst.nc"}, "validation": SPLIT}
    return make_study(models, **sources | keys)


def with_runs(record, name, change, *, anomaly=False):
    """The record with `change(year, run)` in place of each run of a system; None takes the run away."""
    runs = {key: change(1970 + key[0] // 12, run) for key, run in record.systems[name].runs.items()}
    system = System({key: run for key, run in runs.items() if run is not None}, anomaly)
    return replace(record, systems={**record.systems, name: system})


def without_skill(record, name, seed=1):
    rng = np.random.default_rng(seed)
    return with_runs(record, name, lambda year, run: rng.normal(300, 40, run.shape))


def runs_of(record, name, years):
    """`(year, member, cell)`."""
    return np.stack([run for key, run in record.systems[name].runs.items() if 1970 + key[0] // 12 in years])


def first_fit(study, record, name):
    """The model fitted on the first fold, with that fold's training rows and test cases."""
    fold = Plan(study, record, study.tasks[0]).hindcast_folds()[0]
    training = Training.of(record, fold)
    cases = training.forecasting(record, target_starts(fold.task, fold.test))
    return fitted(build_model(study, name), training), training, cases


def weights_of(model):
    return {term.name: term.weight for term in model.terms(model.study.tasks[0])}
