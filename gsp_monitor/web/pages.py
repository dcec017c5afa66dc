"""Fills the templates. Every page is one file that may load nothing from elsewhere."""

import base64
import hashlib
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from gsp_monitor.engine.outputs import Role
from gsp_monitor.text import words
from gsp_monitor.web import chart, floor_plan
from gsp_monitor.web.network_map import outline

ROLE_WORDS = {role: role.value for role in Role} | {
    Role.AUDITED: "just reported",
    Role.SAMPLED: "always heard",
}
_LOADER = PackageLoader(__package__)
_TEMPLATES = Environment(
    loader=_LOADER,
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.globals.update(
    staying="",
    ROLE_WORDS=ROLE_WORDS,
    outline=outline,
    CHART_SIZE=chart.SIZE,
    MAP_WIDTH=floor_plan.WIDTH,
)
_TEMPLATES.filters.update(
    amount=words.amount,
    counted=words.count,
    moment=words.moment,
    number=words.number,
    reading=words.reading,
    share=words.share,
    span=words.span,
)


def render(template: str, script: str | None, **context: object) -> str:
    """`script` names the one script that the browser will be allowed to run."""
    code = _asset(script) if script else Markup()
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    page = _TEMPLATES.get_template(template)
    return page.render(style=_asset("style.css"), script=code, script_digest=digest, **context)


@cache
def _asset(name: str) -> Markup:
    return Markup(_LOADER.get_source(_TEMPLATES, name)[0])
