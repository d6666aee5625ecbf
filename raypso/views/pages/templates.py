"""Filling the HTML templates. Every value is escaped."""

import functools
from typing import Any

import jinja2
from markupsafe import Markup

import raypso
from raypso.text.showing import duration, plain_text
from raypso.views.display.tables import STYLE, prose, table_html


def render(name: str, /, **values: Any) -> str:
    return _environment().get_template(name).render(values)


def part(name: str, *arguments: Any) -> str:
    """One macro of parts.html."""
    return str(getattr(_environment().get_template("pages/parts.html").module, name)(*arguments))


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("raypso.views", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: plain_text(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "table": lambda table: Markup(table_html(table)),
        "prose": lambda text: Markup(prose(text)),
        "table_style": Markup(STYLE),
        "duration": duration,
        "version": raypso.__version__,
    }
    return environment
