"""Run a command, measure it, and print tables in Markdown."""

import compileall
import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
PROBLEMS = HERE.parent / "problems"
PLANT_DATA = HERE.parents[1] / "shared" / "plant-data"
FLEXHEN = [str(Path(sys.executable).with_name("flexhen"))]
JOBS = [sys.executable, str(HERE / "jobs.py")]
RELEASE = "f1c8ee2"  # the commit that speed is set against


def has_plant_data(section: str) -> bool:
    """Whether the plants' tables are beside the checkout. If not, say what is left out."""
    if not PLANT_DATA.is_dir():
        print(f"\nThe section {section} is left out, since there is no {PLANT_DATA}.")
    return PLANT_DATA.is_dir()


@functools.cache
def _release() -> tempfile.TemporaryDirectory:
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parent, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"this section needs the commit {RELEASE}; run it in a full clone")
    subprocess.run(["tar", "x", "-C", folder.name], input=archive.stdout, check=True)
    compileall.compile_dir(Path(folder.name, "generator"), quiet=1)
    return folder


def released(*command: object) -> list[object]:
    """The same command, on the code of the last release."""
    return ["env", f"PYTHONPATH={Path(_release().name, 'generator')}", *command]


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    printed: str

    @property
    def result(self) -> dict:
        return json.loads(self.printed)


def resident(process: int) -> int:
    """Bytes held by a process and its descendants. Shared pages count once for each."""
    try:
        own = int(Path(f"/proc/{process}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")
        lists = [path.read_text() for path in Path(f"/proc/{process}/task").glob("*/children")]
    except OSError:
        return 0
    return own + sum(resident(int(child)) for text in lists for child in text.split())


def measure(*command: object) -> Measured:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as printed:
        start, peak = time.perf_counter(), 0
        process = subprocess.Popen(
            list(map(str, command)), cwd=folder, stdout=printed, stderr=subprocess.DEVNULL
        )
        polls = 0
        while process.poll() is None:
            peak = max(peak, resident(process.pid)) if polls % 25 == 0 else peak
            polls += 1
            time.sleep(0.002)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"{command} ended with code {process.returncode}")
        printed.seek(0)
        return Measured(seconds, peak / 1e6, printed.read())


def in_silence(*command: object) -> subprocess.Popen:
    """Start a command. Leaving its `with` block waits for its end."""
    nowhere = subprocess.DEVNULL
    return subprocess.Popen(list(map(str, command)), stdout=nowhere, stderr=nowhere)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def median_run(key, *command: object) -> tuple[Measured, list[Measured]]:
    """Of three seeds: the run in the middle by `key` of its result, and all three in order."""
    runs = [measure(*command, "--seed", seed, "--json") for seed in (1, 2, 3)]
    runs.sort(key=lambda run: key(run.result))
    return runs[1], runs
