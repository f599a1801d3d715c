import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from flexhen.cli.main import main
from flexhen.search import tuning
from support.elsewhere import solved_by
from support.manual import follow, in_a_process
from support.problems import EXAMPLE1, PAPER, ROOT, slow
from support.stand_in_gams import listing_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = ("tutorial", "flows", "paper", "existing-networks", "retrofit", "logs", "reviewing")
WITH_STEPS = [
    slow(page) if page.stem in SLOW_PAGES else page
    for page in PAGES
    if re.search("(?m)^```(console|python)", page.read_text(encoding="utf-8"))
]


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("page", WITH_STEPS, ids=lambda page: page.name)
def test_a_page_works_word_for_word(cli, page, monkeypatch):
    monkeypatch.setattr(tuning, "PATIENT_STREAMS", 1)  # or `impatient` would leave too little

    def run(words):
        if words[0] != "flexhen":
            if not shutil.which(words[0]):
                pytest.skip(f"{words[0]} is not installed")
            return in_a_process(words)
        done = cli(*words[1:])
        return done.stderr + done.stdout

    assert follow(page, run)


@pytest.mark.exhaustive
@pytest.mark.usefixtures("impatient")
def test_every_command_has_an_example_that_works(cli):
    cli("init")
    cli("init", "retrofit")
    cli("init", "cost")
    Path("streams.csv").write_text("Name,Tin,Tout,CP\nH1,170,60,3\n")
    Path("utilities.csv").write_text("Name,Tin,Tout\nCW,10,20\n")
    order = [
        "init",
        "solve",
        "generate",
        *sorted(set(main.commands) - {"init", "solve", "generate"}),
    ]
    for name in order:
        examples = (
            cli(name, "--help").stdout.partition("Example:\n")[2].partition("\n\n")[0].splitlines()
        )
        assert examples, name
        if name == "listing":
            Path("example1-II.lst").write_text(listing_of(Path("out/example1-II.gms").read_text()))
        if name == "solution":
            solved_by("highs", "out/example1-II.phase1.lp").rename("phase1.sol")
        for example in examples:
            cli(*shlex.split(example)[1:])


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "name",
    [
        "cost",
        "flows",
        "shells",
        "periods",
        "site",
        "log",
        "retrofit",
        "workbook",
        "exchangers",
        "test-run",
    ],
)
def test_the_step_that_init_names_works(cli, name):
    step = shlex.split(cli("init", name).stdout.partition("Next: flexhen ")[2])
    cli(*step, *["--work-limit", 0.1] * (step[0] == "solve"))


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs" / "build.py"))["pages"]().items():
        if name.endswith(".md"):  # the schemas' wording follows pydantic's version
            assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, (
                "run `make generated`"
            )


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
        for name, anchor in links:
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            assert not anchor or anchor in anchors_of(target), (page.name, name, anchor)


def test_every_flag_is_in_the_manual():
    pages = (ROOT / "docs" / name for name in ("commands.md", "models.md"))
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    flags = {
        flag
        for command in main.commands.values()
        for item in command.params
        for flag in item.opts
        if flag.startswith("--")
    }
    assert {flag for flag in flags if flag not in manual} == set()


def test_our_column_of_the_papers_tables_is_what_the_tests_check():
    text = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    assert EXAMPLE1.name in text
    for (number, case), values in PAPER.items():
        (row,) = re.findall(rf"(?m)^\| {number}-{case} \|(.*)\|", text)
        assert [float(cell.split("/")[-1]) for cell in row.split("|")] == list(values)
