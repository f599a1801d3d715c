"""On a terminal, ask what a table or a log leaves open."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

import flexhen
from flexhen.api.importing import Imported, NoApproach
from flexhen.cli.output import tell
from flexhen.problem.schema import Problem
from flexhen.report.figures import Table
from flexhen.report.terminal import Terminal
from flexhen.tables.logs.questions import ADD, LogQuestion, lines_of
from flexhen.tables.questions import GIVE, Answer, Question, flags_of, with_answer

Found = TypeVar("Found")


def _by_asking(attempt: Callable[[Answer], Found]) -> tuple[Found, Answer]:
    """Return what an attempt gives once its questions are answered, and the answers."""
    answers: dict[str, Any] = {}
    while True:
        try:
            return attempt(answers), answers
        except (NoApproach, Question) as question:
            if not sys.stdin.isatty():
                raise
            before, answers = answers, with_answer(answers, _answer(question))
            if answers == before:  # the same answer cannot settle it now
                raise


def import_by_asking(table: Path, utilities: Path | None, given: Answer) -> Imported:
    """Import a table, and ask what it leaves open."""
    imported, answers = _by_asking(
        lambda own: flexhen.import_table(table, utilities, **with_answer(given, own))
    )
    if answers:
        tell(f"To import it again with no question, add: {flags_of(answers)}")
    return imported


def with_a_log(problem: Problem, job: Callable[[Problem], Found]) -> Found:
    """Do a job that reads a log, and ask what the log leaves open."""
    stated = problem.as_document().get("log", {})
    found, answers = _by_asking(
        lambda own: job(flexhen.changed(problem, log=with_answer(stated, own)) if own else problem)
    )
    if answers:
        tell(f"To read it again with no question, add to [log]: {lines_of(answers)}")
    return found


def _answer(question: NoApproach | Question) -> Answer:
    if isinstance(question, NoApproach):
        text = "The table gives no approach. Least approach, in its degrees"
        return {"dt_min": click.prompt(text, type=click.FloatRange(0), err=True)}
    terminal = Terminal(stderr=True)
    first = str(question).partition("\n")[0]  # the others are asked in turn
    is_of_a_log = isinstance(question, LogQuestion)
    terminal.line(first.rpartition(ADD if is_of_a_log else f"{GIVE}--")[0] or first)
    if question.cells:
        headings, *rows = map(list, question.cells)
        terminal.table(Table("Its cells", headings, rows, len(headings)))
    terminal.line()
    for number, choice in enumerate(question.choices, 1):
        spelt = (lines_of if is_of_a_log else flags_of)(choice.answer)
        terminal.line(f"{choice.text}  ({spelt})", lead=f"  {number}. ")
    chosen: int = click.prompt("Which", type=click.IntRange(1, len(question.choices)), err=True)
    return question.choices[chosen - 1].answer
