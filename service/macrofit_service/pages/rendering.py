"""Templates, static files and the policy under which a browser shows them."""

from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from starlette.responses import HTMLResponse

from macrofit import __version__

if TYPE_CHECKING:
    from jinja2 import Environment

# Behind the escaping, a second guard: nothing inline runs, and nothing loads from elsewhere.
LIVE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
STANDALONE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


def page(html: str, status: int = 200, *, standalone: bool = False) -> HTMLResponse:
    policy = STANDALONE_POLICY if standalone else LIVE_POLICY
    return HTMLResponse(html, status, {"Content-Security-Policy": policy})


@cache
def static_files() -> dict[str, str]:
    folder = files("macrofit_service.pages") / "static"
    return {file.name: file.read_text(encoding="utf-8") for file in folder.iterdir()}


@cache
def _templates() -> "Environment":
    # Imported here, to keep it out of the gateway's start.
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from macrofit_service.pages.text import FILTERS

    environment = Environment(
        loader=PackageLoader("macrofit_service.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(FILTERS)
    environment.globals.update(
        version=__version__, static=static_files(), standalone_policy=STANDALONE_POLICY
    )
    return environment
