"""The speed and memory of read_data, as ratios in the same run: python tests/benchmarks/reading.py

Each read runs in a process of its own, so that its peak memory is its own. The files take about
200 MB of a temporary folder. It needs the extra ``files``, and Linux for the measure of memory.
"""

import json
import platform
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import qualscale as qs

ROUNDS = 3
READERS = {
    "read_data": qs.read_data,
    "read_csv": pd.read_csv,
    "ten columns": lambda path: qs.read_data(path, columns=[f"q{j}" for j in range(0, 5000, 500)]),
}


def megabytes(field):
    status = Path("/proc/self/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) / 1000


def read_once(reader, path):
    """Print the time of one read, and the memory that it adds to the process at its peak."""
    memory_before = megabytes("VmRSS")
    clock_before = time.perf_counter()
    cpu_before = time.process_time()
    READERS[reader](path)
    cost = {
        "s": time.perf_counter() - clock_before,
        "CPU s": time.process_time() - cpu_before,
        "MB": megabytes("VmHWM") - memory_before,
    }
    print(json.dumps(cost))


def best_costs(readers, path):
    """Let the readers take turns, and give the least cost of each."""
    runs = {reader: [] for reader in readers}
    for _ in range(ROUNDS):
        for reader in readers:
            output = subprocess.check_output([sys.executable, __file__, reader, path])
            runs[reader].append(json.loads(output))
    return [pd.DataFrame(runs[reader]).min() for reader in readers]


def compare(title, readers, path):
    first, second = best_costs(readers, path)
    print(f"\n{title}: {readers[0]} / {readers[1]}")
    for unit in first.index:
        ratio = first[unit] / second[unit]
        print(f"  {first[unit]:8.2f} / {second[unit]:8.2f} {unit:6} {ratio:6.2f}×")


def measurements(rng, rows=200_000):
    return pd.DataFrame(rng.normal(size=(rows, 100)).round(4)).add_prefix("v")


def survey(rng, rows=200_000):
    """Draw 60 columns of codes, 20 of amounts with missing values, and 20 of labels."""
    codes = pd.DataFrame(rng.integers(1, 100, (rows, 60))).add_prefix("code")
    amounts = pd.DataFrame(rng.lognormal(7, 1, (rows, 20)).round(2)).add_prefix("amount")
    answers = np.array(["agree", "neither", "disagree", "strongly agree"], dtype=object)
    labels = pd.DataFrame(rng.choice(answers, (rows, 20))).add_prefix("answer")
    return pd.concat([codes, amounts.mask(rng.random(amounts.shape) < 0.05), labels], axis=1)


def main():
    print(f"{platform.platform()}, Python {platform.python_version()}, pandas {pd.__version__}")
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for title, draw in [("decimals", measurements), ("codes, amounts and labels", survey)]:
            draw(rng).to_csv(path, index=False)
            compare(f"A CSV of 200,000 × 100 {title}", ["read_data", "read_csv"], path)
        path = Path(folder, "wide.dta")
        wide = pd.DataFrame(rng.integers(1, 6, (2000, 5000), dtype=np.int8)).add_prefix("q")
        questions = {name: f"Question {name}" for name in wide}
        wide.to_stata(path, write_index=False, version=118, variable_labels=questions)
        compare("A Stata file of 2,000 × 5,000", ["read_data", "ten columns"], path)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        read_once(*sys.argv[1:])
    else:
        main()
