"""One fit of a model on a synthetic world, and ways to spoil that world first."""

from dataclasses import replace

import numpy as np
from worlds import make_study

from rainhouse.models.cases import Training
from rainhouse.models.folds.record import IndexSeries, Monthly, Published
from rainhouse.models.folds.schemes import Plan, target_starts
from rainhouse.models.forecasting import fitted
from rainhouse.models.registry import build_model


def split_study(name, settings=None, *, last=2016, **keys):
    """Trained on 1983-2010, and tested from 2011 to `last`."""
    validation = {"scheme": "split", "train": [1983, 2010], "test": [2011, last]}
    return make_study({name: settings or {}}, validation=validation, **keys)


def fit_once(study, record):
    """The study's one model fitted on the first fold, with its training and its test cases."""
    fold = Plan(study, record, study.tasks[0]).hindcast_folds()[0]
    training = Training.of(record, fold)
    model = fitted(build_model(study, *study.models), training)
    return model, training, training.forecasting(record, target_starts(fold.task, fold.test))


def index_values(record, name):
    """The index's own array, to read or to change in place."""
    return record.indices[name].learn(np.empty(0)).values


def with_index(record, name, values, delay=0):
    series = IndexSeries(Published(Monthly(record.monthly.first, values)), delay)
    return replace(record, indices={**record.indices, name: series})
