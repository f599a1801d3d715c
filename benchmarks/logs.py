"""Replaying a log, and designing for one."""

import sys
import tempfile
from pathlib import Path

from cost import compile_once
from made_up_log import PLANT, log_text
from measure import FLEXHEN, PLANT_DATA, heading, measure, median_run, released, row

YEAR = PLANT_DATA.parent / "logs" / "year.csv"
CALLS = 20
# The release knows no mass flows. The first call, which loads the program, is not timed.
ONE_POINT = f"""
import sys, time, tomllib, flexhen
problem, network = (tomllib.load(open(path, "rb")) for path in sys.argv[1:])
del problem["flow_unit"]
for stream in problem["streams"]:
    del stream["flow"]
for call in range({CALLS} + 1):
    start = time.perf_counter() if call <= 1 else start
    flexhen.flex(problem, network, at={{"Feed": call / 4}}, flows={{"Bottoms": 1 + call / 200}})
print((time.perf_counter() - start) / {CALLS})
"""


def logs() -> None:
    with tempfile.TemporaryDirectory() as folder:
        network, year, finer = (Path(folder, x) for x in ("network.toml", "year.csv", "finer.csv"))
        network.write_text(PLANT.with_suffix(".network").read_text())
        year.write_text(log_text(1), encoding="utf-8")
        finer.write_text(log_text(0.1), encoding="utf-8")
        call = measure(*released(sys.executable, "-c", ONE_POINT, PLANT, network)).result
        heading("Replay", "Log", "Rows used", "s", "MB", "ms a row", "`flex`, ms", "Ratio")
        named = {"year.csv": YEAR, "Hourly": year, "Every 6 minutes": finer}
        for name, log in ((name, log) for name, log in named.items() if log.exists()):
            run = measure(*FLEXHEN, "replay", PLANT, network, log, "--json")
            each = run.seconds / (count := run.result["rows"]["used"])
            row(
                name, f"{count:,}", f"{run.seconds:.1f}", f"{run.megabytes:.0f}",
                f"{1000 * each:.2f}", f"{1000 * call:.0f}", f"{call / each:.0f}",
            )  # fmt: skip
        heading("Designing for a log", "Log", "Cost a year", "On target", "Units", "s", "MB")
        compile_once()
        log = YEAR if YEAR.exists() else year
        run, _ = median_run(
            lambda x: x["annual_cost"]["total"], *FLEXHEN, "solve", PLANT, "--log", log
        )
        result = run.result
        row(
            log.name, f"{result['annual_cost']['total']:,.0f}",
            f"{result['replay']['on_target']:.2%}", result["units"], f"{run.seconds:.0f}",
            f"{run.megabytes:.0f}",
        )  # fmt: skip
