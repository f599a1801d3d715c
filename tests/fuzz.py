"""Mutation fuzzing of our own parsers: `make fuzz`, or `fuzz.py SECONDS [SEED]`.

Each input must give a result or one of our errors, within 5 s and 1 GB. Any other input is saved
under out/runs/fuzz, to become a test.
"""

import csv
import io
import json
import logging
import random
import resource
import signal
import struct
import sys
import tempfile
import time
import traceback
import zipfile
from pathlib import Path

import flexhen
from flexhen.problem.selection import select
from flexhen.solvers import cbc, glpk
from flexhen.solvers.execution.program import Unreadable
from flexhen.tables.logs.reader import read_log
from support.books import DATE, ERROR, FORMATS, book, cells_of, zipped
from support.problems import EXAMPLE1, FIXTURES, ROOT, SHARED

EXAMPLES = ROOT / "problems" / "examples"
PIECES = [
    b"\n", b",", b";", b"\t", b'"', b"-", b".", b"1e999", b"nan", b"9" * 400, b"\x00", b"\xff\xfe",
    b"(", b"[", b"{",
    b"=", b"$", b" " * 3000, b"0", b"----", b"****", b"Page 1", b"\xc2\xb2", b"\xd9\xa3", b"1,234",
    b"kW/", b"null", b"[]",
]  # fmt: skip
RULES = [
    b"100 <= duty(H1, 'C1') + 0.5 * duty(HU) <= 500", b"matched(H2, C1) <= matched(H1, C1)",
    b"-(units() + 2 * splits(C1)) / 3 >= -4", b"area(H1) + investment() / 1e3 + emissions() <= 9e3",
]  # fmt: skip
CBC = b"Optimal - objective value 1\n 0 row 1 0\n 0 x 1 0\n"
GLPK = b"s mip 1 1 o 1\ni 1 1\nj 1 1\ne o f\n"


BOOKS = [
    {"Streams": cells_of(csv.reader(path.read_text(encoding="utf-8").splitlines())) | extra}
    for path in (
        *(FIXTURES / "faulty-tables").glob("*.csv"),
        FIXTURES / "rating" / "exchanger-list.csv",
    )
    for extra in ({}, {(2, 3): 12.5, (1, 2): 7, (9, 9): ERROR, (9, 1): DATE})
]


def read_table(path):
    imported = flexhen.import_table(path, dt_min=10)
    path.with_suffix(".toml").write_text(imported.text, encoding="utf-8")
    assert flexhen.load(path.with_suffix(".toml")) == imported.problem
    flexhen.targets(imported.problem)


def read_listing(path):
    from flexhen.cli.output import _plain

    json.dumps(_plain(flexhen.read_listing(path)), allow_nan=False)


def read_rule(path):
    text = path.read_bytes().decode(errors="replace")
    problem = flexhen.changed(FIXTURES / "later-keys.toml", rules={"fuzzed": text})
    flexhen.diff(FIXTURES / "later-keys.toml", problem)
    flexhen.generate(problem, minimize="utility", format="lp").write(path.parent)


def read_a_log(path):
    problem = flexhen.load(EXAMPLES / "log.toml")
    assert read_log(path, problem, select(problem), logging.warning).used


def targets():
    def samples(*paths):
        return [path.read_bytes()[:12_000] for path in paths]

    def text(path):
        return path.read_bytes().decode(errors="replace")

    model = flexhen.generate(EXAMPLE1, "II", format="lp").text("example1-II.phase1.lp").encode()
    binary = struct.pack("iid4d", 1, 1, 1, 1, 0, 1, 0)
    result = json.dumps(json.loads((FIXTURES / "format1" / "result.json").read_text())).encode()
    return {
        "table.csv": (read_table, samples(*FIXTURES.rglob("*.csv"), *SHARED.glob("plant-data/*"))),
        "units.csv": (read_table, samples(FIXTURES / "rating" / "exchanger-list.csv")),
        "piped.csv": (read_table, samples(*(FIXTURES / "piped").glob("*.csv"))),
        "routes.toml": (
            lambda path: flexhen.generate(FIXTURES / "piped" / "train.toml", network=path),
            samples(FIXTURES / "piped" / "train.network.toml"),
        ),
        **{f"table.{x}": (read_table, [book(x, sheets) for sheets in BOOKS]) for x in FORMATS[1:]},
        "run.lst": (
            read_listing,
            samples(*FIXTURES.glob("*.lst"), *SHARED.glob("gams-listings/*")),
        ),
        "problem.toml": (flexhen.targets, samples(EXAMPLE1, FIXTURES / "format1" / "problem.toml")),
        "log.csv": (read_a_log, samples(EXAMPLES / "log.csv")),
        "rule.txt": (read_rule, RULES),
        "result.json": (lambda path: flexhen.load_results(path)[0].to_html(), [result]),
        "model.lp": (
            lambda path: flexhen.diff(path, path),
            [model[:1500] + model[model.index(b"\n\\ utility_total") :][:1500] + b"\nEnd\n"],
        ),
        "cbc.sol": (lambda path: cbc.parse(text(path), binary, text(path)), [CBC]),
        "cbc.bin": (lambda path: cbc.parse(CBC.decode(), path.read_bytes(), ""), [binary]),
        "glpk.sol": (lambda path: glpk.parse(text(path), "n j 1 x\n", text(path)), [GLPK]),
    }


def mutated(content, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        start = chance.randrange(len(content) + 1)
        end = start + chance.choice([0, 1, 1, 3, 20, 200])
        other = chance.randrange(len(content) + 1)
        copied = content[other : other + chance.randrange(80)] * chance.choice([1, 1, 1, 200])
        content = (
            content[:start]
            + chance.choice([b"", chance.randbytes(1), chance.choice(PIECES), copied])
            + content[end:]
        )
    return content


def damaged(content, chance):
    """An archive is mutated in one of its parts, mostly: its own checksums would catch the rest."""
    if (
        not content.startswith(b"PK")
        or not zipfile.is_zipfile(io.BytesIO(content))
        or chance.random() < 0.1
    ):
        return mutated(content, chance)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    (name,) = chance.choices(list(parts), list(map(len, parts.values())))
    return zipped(parts | {name: mutated(parts[name], chance)})


def too_slow(*_):
    raise TimeoutError


def main(seconds=120, seed=0):
    logging.disable()
    resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
    signal.signal(signal.SIGALRM, too_slow)
    chance, faults, every = random.Random(seed), set(), targets()
    for name, (parse, samples) in every.items():
        end, count = time.monotonic() + seconds / len(every), 0
        with tempfile.TemporaryDirectory() as folder:
            while time.monotonic() < end:
                path, count = Path(folder, name), count + 1
                path.write_bytes(content := damaged(chance.choice(samples), chance))
                signal.alarm(5)
                try:
                    parse(path)
                except (flexhen.FlexhenError, Unreadable):
                    pass
                except Exception as error:
                    place = traceback.extract_tb(error.__traceback__)[
                        -2 if isinstance(error, TimeoutError) else -1
                    ]
                    if (key := (place.filename, place.lineno)) not in faults:
                        faults.add(key)
                        saved = ROOT / "out" / "runs" / "fuzz" / f"{len(faults)}-{name}"
                        saved.parent.mkdir(parents=True, exist_ok=True)
                        saved.write_bytes(content)
                        print(
                            f"{saved.name}: {repr(error)[:120]} in "
                            f"{Path(place.filename).name}:{place.lineno}"
                        )
                finally:
                    signal.alarm(0)
        print(f"{name}: {count} inputs")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
