"""A kind of model from a package of its own, installed by pip, with the code that the manual shows."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from worlds import hindcast, make_record, make_study, rpss

from rainhouse.models.registry import build_model
from rainhouse.studies.errors import InputError

MANUAL = Path(__file__).parents[2] / "docs" / "tutorials" / "your-own-model.md"
ENTRY_POINTS = """[rainhouse.models]
analogues = rain_analogues:Analogues
mlr = rain_analogues:Analogues
broken = rain_analogues_absent:Model
not_a_model = rain_analogues:AnalogueSettings
"""


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    (code,) = re.findall(r"(?s)analogues.py`:\n\n```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"))
    about = {
        "METADATA": "Metadata-Version: 2.1\nName: rain-analogues\nVersion: 1.0\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": ENTRY_POINTS,
        "RECORD": "",
    }
    wheel = folder / "rain_analogues-1.0-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("rain_analogues.py", code)
        for name, text in about.items():
            archive.writestr(f"rain_analogues-1.0.dist-info/{name}", text)
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--disable-pip-version-check"]
    subprocess.run([*pip, "--target", folder / "site", wheel], check=True, capture_output=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder / "site")
        yield
    sys.modules.pop("rain_analogues", None)


def test_its_kind_hindcasts_alone_and_as_a_member():
    study = make_study({"near": {"kind": "analogues", "index": "driver"}, "mlr": {}, "mme": {}})
    record = make_record(study, shape=(2, 2))
    assert rpss(hindcast(study, record, "near")) > 0.1
    assert list(build_model(study, "mme").members) == ["near", "mlr"]
    assert rpss(hindcast(study, record, "mme")) > 0.1


def test_it_cannot_replace_one_of_our_kinds():
    assert type(build_model(make_study({"mlr": {}}), "mlr")).__module__.startswith("rainhouse.")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "analoges"}, "not a kind of model.*analogues"),
        ({"kind": "analogues", "index": "driver", "yeers": 3}, "unknown key 'yeers'"),
        ({"kind": "broken"}, "rain_analogues_absent:Model, which fails to load"),
        ({"kind": "not_a_model"}, "must be a subclass"),
    ],
)
def test_a_fault_names_the_file_and_the_cause(table, message):
    with pytest.raises(InputError, match=f"study.toml: in models.own.*{message}"):
        build_model(make_study({"own": table}), "own")
