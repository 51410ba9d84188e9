"""Feeds the text readers damaged files. Each must be read or refused, soon and with no traceback.

    python tests/soak/fuzz_tables.py --minutes 5 [--seed N] [--keep FOLDER]

The inputs are generated tables, the known layouts' samples, indices, CPT files and outlooks, changed at
random. The exit status is 1 if any input crashed a reader or took too long; those are saved in FOLDER.
"""

import argparse
import contextlib
import functools
import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

TESTS = Path(__file__).parents[1]
sys.path[:0] = [str(TESTS), str(TESTS / "sources"), str(TESTS / "sources" / "tables")]

import test_accounts  # noqa: E402
import test_known_layouts  # noqa: E402
import test_other_files  # noqa: E402
import test_read_tables  # noqa: E402
from provider_files import index, rainfall, runs  # noqa: E402
from station_tables import lines, written_record  # noqa: E402

from rainhouse.sources.inspection import inspect_file  # noqa: E402
from rainhouse.sources.outlooks.reader import read_outlook  # noqa: E402
from rainhouse.studies.errors import InputError  # noqa: E402

LONGEST_SECONDS = 10
JUNK = (
    *"\n\t ,;|\"'#`-.:=/()[]°%*\\²٣",
    *(
        "",
        "NA",
        "T",
        "0",
        "-1",
        "1e999",
        "nan",
        "inf",
        "99999999999999999999",
        "0000",
        "2999",
        "13",
        "31",
        "1,5",
    ),
    *("date", "year", "month", "day", "dekad", "lat", "lon", "station", "id", "rain", "Mean", "Jan", "lead"),
    *(
        "member",
        "start",
        "element",
        "unit",
        "__line",
        "^.*$",
        "*",
        "{0}",
        "2001-02-30",
        "1991/92",
        "(0.1 mm)",
    ),
)
KEYS = (
    *[{}] * 12,
    {"season": "OND"},
    {"place_column": "station"},
    {"place_column": "file"},
    {"station_columns": "*"},
    {"variable": "rain"},
    {"units": "mm/day"},
    {"missing_days": 3},
    {"first_year": 1900},
    {"columns": ["station", "date", "rain"]},
    {"date_order": "mdy", "decimal": ","},
)
READERS = (
    *[lambda file, keys: rainfall(file, **keys)] * 4,
    lambda file, keys: rainfall(file, file.with_name("whole.csv"), daily=bool(keys), **keys),
    lambda file, keys: rainfall(file.with_name("whole.csv"), coordinates=str(file)),
    lambda file, keys: index(file, **keys),
    lambda file, keys: runs(file, **keys),
    lambda file, keys: inspect_file(file, **keys),
    lambda file, keys: inspect_file(file, **keys),
    lambda file, keys: read_outlook(file, observed=None, warn=str),
)


@functools.cache
def samples():
    tables = [text for text in (test_accounts.ONE | test_accounts.TWO).values() if isinstance(text, str)]
    forecasts = lines(
        "start,lead,member,lat,lon,rain", [(*case[:3], 0, 11, case[3]) for case in test_other_files.CASES]
    )
    outlook = lines(
        "station,year,p_below,p_normal,p_above,observed",
        [("A", y, 20, 30, 50, "above") for y in range(2001, 2009)],
    )
    others = [
        forecasts,
        outlook,
        test_read_tables.CPT,
        test_read_tables.psl([[0.5, -1.25] * 6] * 4),
        "SEAS YR TOTAL ANOM\nNDJ 1950 25.1 -0.8\nDJF 1951 25.3 -0.7\nJFM 1951 25.9 -0.2\n",
        "station,lat,lon\nA,5°30'S,39.2\nB,-6,40\n",
    ]
    return [*tables, *(text for _, text in test_known_layouts.SAMPLES), *others * 6]


def damaged(text, dice):
    rows = text.split("\n")
    if dice.random() < 0.6:
        rows = rows[: dice.choice([1, 2, 3, 5, 14, 40, 80])] + [""] * dice.randint(0, 1)
    for _ in range(dice.choice([1, 1, 2, 3, 6])):
        at = (
            min(int(dice.expovariate(0.3)), len(rows) - 1)
            if dice.random() < 0.7
            else dice.randrange(len(rows))
        )
        row, kind = rows[at], dice.randrange(7)
        mark = max(",;\t| ", key=row.count)
        cells = row.split(mark)
        column = dice.randrange(len(cells))
        if kind == 0:
            cut = dice.randint(0, len(row))
            rows[at] = (
                row[:cut] + dice.choice(JUNK) * dice.choice([1, 1, 3, 3000]) + row[cut + dice.randint(0, 6) :]
            )
        elif kind in (1, 2):
            rows[at] = mark.join([*cells[:column], dice.choice(JUNK), *cells[column + 1 :]])
        elif kind == 3:
            junk = [dice.choice(JUNK)] * dice.randint(0, 1)
            split = [one.split(mark) for one in rows[at:]]
            rows[at:] = [mark.join([*one[:column], *junk, *one[column + 1 :]]) for one in split]
        elif kind == 4:
            rows.insert(dice.randrange(len(rows)), row)
        elif kind == 5:
            rows[at] = ""
        else:
            dice.shuffle(cells)
            rows[at] = mark.join(cells)
    data = bytearray("\n".join(rows).encode(dice.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace"))
    for _ in range(3 * (dice.random() < 0.1 and bool(data))):
        data[dice.randrange(len(data))] = dice.randrange(256)
    return bytes(data)


def too_long(*_):
    raise TimeoutError(f"no answer in {LONGEST_SECONDS} seconds of processor time")


def table_case(dice, folder):
    text = dice.choice(samples())
    if dice.random() < 0.3:
        data = next(iter(written_record(dice.randrange(10**9)).files.values()))
        text = data.decode("utf-16" if data.startswith(b"\xff") else "utf-8", "replace")
    file = folder / "damaged.csv"
    file.write_bytes(damaged(text, dice))
    file.with_name("whole.csv").write_text(text, encoding="utf-8")
    return file, functools.partial(dice.choice(READERS), file, dice.choice(KEYS))


def fuzz(make_case):
    """`make_case(dice, folder)` writes a damaged file, and returns it with the read to try."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, default=Path("runs/fuzz"))
    given = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGPROF, too_long)
    faults, seed = set(), given.seed
    end = time.process_time() + 60 * given.minutes
    with tempfile.TemporaryDirectory() as folder:
        while time.process_time() < end:
            dice, seed = random.Random(seed), seed + 1
            file, read = make_case(dice, Path(folder))
            signal.setitimer(signal.ITIMER_PROF, LONGEST_SECONDS)
            try:
                with contextlib.suppress(InputError):
                    read()
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt):
                    raise
                ours = [
                    frame
                    for frame in traceback.extract_tb(error.__traceback__)
                    if "site-packages" not in frame.filename
                ]
                where = f"{Path(ours[-1].filename).name}:{ours[-1].lineno} {type(error).__name__}"
                if where not in faults:
                    faults.add(where)
                    given.keep.mkdir(parents=True, exist_ok=True)
                    (given.keep / f"{seed - 1}{file.suffix}").write_bytes(file.read_bytes())
                    print(f"seed {seed - 1}: {where}: {str(error)[:120]!r}\n    {ours[-1].line}")
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{seed - given.seed:,} inputs, {len(faults)} kinds of fault")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(fuzz(table_case))
