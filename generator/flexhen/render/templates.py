"""Find and fill Jinja templates. A user's folder overrides ours, file by file."""

import functools
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2

from flexhen.errors import InputError
from flexhen.files import shipped
from flexhen.render.names import comment, number


@functools.cache
def _environment(overrides: Path | None) -> jinja2.Environment:
    folders = [*([overrides] if overrides else []), shipped("templates")]
    ours = jinja2.PrefixLoader({"flexhen": jinja2.FileSystemLoader(folders[-1])})
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.FileSystemLoader(folders), ours]),
        autoescape=jinja2.select_autoescape(["html.j2", "svg.j2"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(number=number, comment=comment)
    return environment


def check_overrides(folder: Path) -> None:
    ours = _environment(None).list_templates(filter_func=lambda n: not n.startswith("report/"))
    if not any((folder / name).is_file() for name in ours):
        raise InputError(f"{folder}: holds no template; add one of {', '.join(ours)}")


def fill(name: str, overrides: Path | None, /, **context: Any) -> Iterator[str]:
    try:
        stream = _environment(overrides).get_template(name).stream(**context)
        stream.enable_buffering(2000)
        yield from stream
    except Exception as error:
        if overrides is None:
            raise
        frames = [
            f for f in traceback.extract_tb(error.__traceback__) if f.filename.endswith(".j2")
        ]
        place = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else overrides / name
        raise InputError(f"{place}: {error}; mend the template") from None
