"""The templates of a page, which are compiled once and then kept on disk."""

from __future__ import annotations

import marshal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from rfledger import cache
from rfledger.report.layout import printable

if TYPE_CHECKING:
    from jinja2 import Template

HERE = Path(__file__).parent


def template(name: str, tidy: Callable[[str], str]) -> Template:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"tidy": tidy, "count": "{:,}".format}
    text = (HERE / name).read_text(encoding="utf-8")
    key = cache.digest(f"{sys.version} {jinja2.__version__} {text}".encode(), Path(__file__).read_bytes())
    if (code := cache.load("templates", key)) is None:
        cache.store("templates", key, code := marshal.dumps(environment.compile(text)))
    return jinja2.Template.from_code(environment, marshal.loads(code), environment.make_globals(None))
