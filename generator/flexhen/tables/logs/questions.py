"""What a log leaves open, with the lines of [log] that would settle it."""

import json
from collections.abc import Iterator, Mapping

from flexhen.tables.questions import Answer, Choice, Question

ADD = " Add to [log] in the problem: "  # between a question and its answers


def lines_of(answer: Answer) -> str:
    """Return an answer as it is written under [log]."""

    def lines() -> Iterator[str]:
        for key, value in answer.items():
            inner = value.items() if isinstance(value, Mapping) else [(None, value)]
            for name, own in inner:
                dotted = key if name is None else f"{key}.{json.dumps(name, ensure_ascii=False)}"
                yield f"{dotted} = {json.dumps(own, ensure_ascii=False)}"

    return ", and ".join(lines())


class LogQuestion(Question):
    """A question whose answers are keys of [log]."""

    def __init__(self, text: str, *choices: Choice) -> None:
        ways = "; or ".join(f"{lines_of(x.answer)} ({x.text})" for x in choices)
        super().__init__(text + ADD + ways, choices)


def ignoring(heading: str) -> Choice:
    return Choice("read the log without it", {"ignore": [heading]})
