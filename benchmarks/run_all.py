"""Runs every benchmark, each in a process of its own: `python benchmarks/run_all.py [NAME ...]`."""

import subprocess
import sys
from pathlib import Path

NAMES = ("landing", "per_cell", "cca", "scoring", "pipeline", "monthly", "weekly")

if __name__ == "__main__":
    failed = []
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}\n", flush=True)
        if subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=False).returncode:
            failed.append(name)
    sys.exit(f"Did not finish: {', '.join(failed)}" if failed else 0)
