"""Self-contained pages from the templates beside this file. Every value is escaped."""

import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

TEMPLATES = Path(__file__).parent / "templates"


def _coded(text: str) -> Markup:
    """Escape a message, and set what it has between backticks as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _unbroken(cell: object) -> Markup:
    """Escape a table's cell, and keep each of its intervals on one line however narrow the column."""
    return Markup(re.sub(r"\([-\d.,e+]+, [-\d.,e+]+\)", r'<span class="whole">\g<0></span>', str(escape(cell))))


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"coded": _coded, "unbroken": _unbroken}
    return environment.get_template(template).render(values)
