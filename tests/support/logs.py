"""Logs of any plant, written as a historian would."""

import datetime
import random
from pathlib import Path

START = datetime.datetime(2025, 1, 1)


def random_points(problem, seed, count, degrees=6, share=0.15):
    """Shifts and flows for each stream that can have them."""
    chance = random.Random(f"log {seed}")
    names = [stream["name"] for stream in problem["streams"] if not stream.get("follows")]
    return [
        (
            {name: round(chance.uniform(-degrees, degrees), 2) for name in names},
            {name: round(1 + chance.uniform(-share, share), 3) for name in names},
        )
        for _ in range(count)
    ]


def write_log(problem, points, path="log.csv", supplies=None):
    """An hourly log of some points, with its flows in percent."""
    supplies = supplies or {stream["name"]: stream["supply"] for stream in problem["streams"]}
    names = list(points[0][0])
    headings = (f"{name} {what}" for name in names for what in ("inlet (°C)", "flow (%)"))
    lines = [",".join(["Time", *headings])]
    for hour, (shifts, flows) in enumerate(points):
        cells = (f"{supplies[x] + shifts[x]:.6f},{100 * flows[x]:.4f}" for x in names)
        lines.append(",".join([str(START + datetime.timedelta(hours=hour)), *cells]))
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return Path(path)
