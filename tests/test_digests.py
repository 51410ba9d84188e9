"""Numbers change only with a declared version. `digests.json` holds those of `every_kind.py`."""

import json

import pytest
from every_kind import STORED, digests_of, run_every_kind, undeclared

from rainhouse.models.registry import KINDS

pytestmark = pytest.mark.slow
DIGESTS = json.loads(STORED.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    pytest.importorskip("jax")
    return run_every_kind(tmp_path_factory.mktemp("kinds"))


def test_every_kind_has_a_digest():
    assert set(KINDS) - {"dynamical"} | {"coupled"} <= set(DIGESTS)


def test_no_number_changes_unless_its_version_does(study):
    found = digests_of(study)
    assert undeclared(found, DIGESTS) == [], "raise the version, then run `make digests`"
    versions = [{name: one["version"] for name, one in each.items()} for each in (found, DIGESTS)]
    assert versions[0] == versions[1], "run `make digests`"


def test_a_new_key_leaves_every_model_s_settings_the_same_to_the_record(study):
    for name, now in digests_of(study).items():
        assert now.get("settings") == DIGESTS[name].get("settings"), name


def test_a_small_change_in_one_number_is_noticed():
    numbers = DIGESTS["mlr"]["numbers"]
    changed = DIGESTS["mlr"] | {"numbers": [numbers[0] * 1.0001, *numbers[1:]]}
    assert undeclared({"mlr": changed}, DIGESTS) == ["mlr"]
    assert undeclared({"mlr": changed | {"version": "1.2"}}, DIGESTS) == []
