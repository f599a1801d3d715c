"""A simulated log of the plant in `problems/examples/log.toml`: `made_up_log.py HOURS FILE`.

The example's own log is this, with a row every 13 hours.
"""

import datetime
import math
import random
import sys
import tomllib
from pathlib import Path

PLANT = Path(__file__).resolve().parents[1] / "problems" / "examples" / "log.toml"
SHUTDOWN = range(105, 117)  # days of the year
SEASONAL = {"Feed": 8.0, "Wash water": 7.0}  # degrees by which these follow the weather


def log_text(hours: float, seed: int = 1) -> str:
    """A year with this step: seasons, a throughput that wanders, noise, and a few bad cells."""
    chance, streams = random.Random(seed), tomllib.loads(PLANT.read_text())["streams"]
    names = (f"{x['name']} {y}" for x in streams for y in ("inlet (°C)", "flow (t/h)"))
    lines, throughput, kept = [",".join(["Time", *names])], 0.0, math.exp(-hours / 60)
    for row in range(round(8760 / hours)):
        day = row * hours / 24
        throughput = kept * throughput + chance.gauss(0, 0.08) * math.sqrt(1 - kept**2)
        cells = [f"{datetime.datetime(2025, 1, 1) + datetime.timedelta(day):%Y-%m-%d %H:%M}"]
        for stream in streams:
            weather = -SEASONAL.get(stream["name"], 0.0) * math.cos(2 * math.pi * (day - 15) / 365)
            inlet = stream["supply"] + weather + chance.gauss(0, 1.5)
            flow = stream["flow"] * (1 + throughput + chance.gauss(0, 0.015))
            if int(day) in SHUTDOWN:
                inlet, flow = chance.gauss(20, 2), chance.gauss(0, 0.03)
            cells += [f"{inlet:.1f}", f"{flow:.2f}"]
        if chance.random() < 0.01:
            cells[chance.randrange(1, len(cells))] = chance.choice(["Bad", "I/O Timeout", ""])
        lines.append(",".join(cells))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(log_text(float(sys.argv[1])), encoding="utf-8")
