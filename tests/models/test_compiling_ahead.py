import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

FIRST_RUN = """
import json, sys
from fits import split_study
from worlds import hindcast, make_record
from rainhouse.models.kernels import ahead
from rainhouse.models.registry import build_model

studies = {name: split_study(name, {}) for name in ("stepwise", "svm")}
models = [build_model(study, name) for name, study in studies.items()]
ahead.start(module for model in models for module in model.compiles_ahead)
for name, study in studies.items():
    hindcast(study, make_record(study, shape=(2, 3)), name)
kernels = {
    name: function.stats
    for path, module in list(sys.modules.items()) if path.startswith("rainhouse.models.kernels.")
    for name, function in vars(module).items() if hasattr(function, "py_func")
}
print(json.dumps({
    "loaded": [name for name, stats in kernels.items() if stats.cache_hits],
    "compiled": [name for name, stats in kernels.items() if stats.cache_misses],
}))
"""


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="with one core, no other process is started")
def test_a_first_fit_finds_all_its_kernels_compiled_by_the_other_process(tmp_path):
    path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": path}
    done = subprocess.run(
        [sys.executable, "-c", FIRST_RUN], env=environment, cwd=tmp_path, capture_output=True, check=True
    )
    found = json.loads(done.stdout)
    assert found["compiled"] == []
    assert {"select", "fit_grid", "expand"} <= set(found["loaded"])
