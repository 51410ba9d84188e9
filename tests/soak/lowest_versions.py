"""Tries the lower bounds of pyproject.toml: installs the lowest versions apart, and runs tests on them.

python tests/soak/lowest_versions.py [FOLDER]     FOLDER keeps the environment between runs
python tests/soak/lowest_versions.py --pythons    which Pythons and systems have wheels for everything
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = {name: needs for name, needs in PROJECT["optional-dependencies"].items() if name != "dev"}
# Between them these use every dependency: the pipeline, each reader, the models, and the products.
TESTS = [
    "tests/api/test_manual.py",
    "tests/api/test_read.py",
    "tests/sources",
    "tests/studies",
    "tests/models/test_scikit_learn.py::test_pooled_cells_that_copy_each_other_cannot_pass_for_skill",
    "tests/models/test_telnet.py::test_a_reloaded_fit_forecasts_the_same",
    "tests/pipeline/test_faults.py::test_a_cluster_gives_the_local_numbers_also_when_a_worker_is_killed",
]
TOOLS = ["hypothesis", "psutil", "pykrige", "pytest", "time-machine", "xlsxwriter"]
# Dagster and Great Expectations refuse 3.15, which uv would not notice: it ignores upper bounds on Python.
PYTHONS = ["3.11", "3.12", "3.13", "3.14"]
SYSTEMS = ["x86_64-manylinux_2_28", "x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-apple-darwin"]


def environment(folder):
    """The Python of an environment that has uv, which can choose the lowest versions."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "uv"], check=True)
    return python


def uv(python, *arguments, **options):
    return subprocess.run([python, "-m", "uv", "pip", *arguments, "--python", python], text=True, **options)


def try_lowest(folder, tests):
    python = environment(folder)
    needs = [*PROJECT["dependencies"], *(one for extra in EXTRAS.values() for one in extra)]
    uv(python, "install", "--resolution", "lowest-direct", *needs, check=True)
    # The tools of the tests come at their newest, and may move nothing that is installed.
    (folder / "lowest.txt").write_text(
        uv(python, "freeze", "--exclude-editable", capture_output=True, check=True).stdout
    )
    uv(python, "install", "-q", "-c", folder / "lowest.txt", *TOOLS, check=True)
    uv(python, "install", "-q", "--no-deps", "-e", ROOT, check=True)
    subprocess.run([python, "-m", "rainhouse", "--help"], cwd=folder, capture_output=True, check=True)
    return subprocess.run(
        [python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests], cwd=ROOT
    ).returncode


def list_pythons(folder):
    # netCDF4 has no wheel for Apple silicon before macOS 14.
    os.environ.setdefault("MACOSX_DEPLOYMENT_TARGET", "14.0")
    python = environment(folder)

    def resolves(needs, version, system):
        where = ["--python-version", version, "--python-platform", system, "--only-binary", ":all:"]
        return not uv(python, "compile", "-", *where, input="\n".join(needs), capture_output=True).returncode

    for system in SYSTEMS:
        for version in PYTHONS:
            if resolves(PROJECT["dependencies"], version, system):
                lacking = [name for name, needs in EXTRAS.items() if not resolves(needs, version, system)]
                print(system, version, "yes" + f", without the extras {', '.join(lacking)}" * bool(lacking))
            else:
                print(system, version, "no")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--pythons", action="store_true")
    parser.add_argument("--tests", nargs="+", default=TESTS)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        place = (options.folder or Path(temporary)).resolve()
        sys.exit(list_pythons(place) if options.pythons else try_lowest(place, options.tests))
