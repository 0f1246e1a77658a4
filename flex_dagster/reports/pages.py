"""HTML pages from templates. Everything that is filled in is escaped."""

import re
from typing import Any

import jinja2
from markupsafe import Markup, escape

from flex_models.warning_marks import is_grave

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("flex_dagster.reports"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _with_code(text: str) -> Markup:
    """A message's `commands` as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


_TEMPLATES.filters["with_code"] = _with_code
_TEMPLATES.tests["grave"] = is_grave


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(**values)
