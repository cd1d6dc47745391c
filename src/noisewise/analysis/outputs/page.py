"""What the reports share: one file, with its figures, style and script inside it."""

import base64
import hashlib
import re
from importlib import resources
from pathlib import PurePath
from typing import Any

import jinja2

from noisewise.analysis.outputs.spelling import percent, without_folders


def embedded(svg: str) -> str:
    """As the source of an image."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def _setting_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_setting_text, value))
    if isinstance(value, dict):
        return ":".join(map(_setting_text, value.values()))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _css_text(text: str) -> str:
    """As a CSS string in which nothing but letters and digits stands for itself."""
    return "'" + "".join(c if c.isalnum() else f"\\{ord(c):06x}" for c in text) + "'"


def _asset(name: str) -> str:
    return (resources.files(__package__) / "templates" / name).read_text(encoding="utf-8")


def render(template: str, run: dict[str, Any], **content: Any) -> str:
    """The page. Users' text is escaped, and the page's policy lets only its own script run."""
    files = {role: PurePath(path).name for role, path in run["inputs"].items() if path}

    def pieces(message: str) -> list[str]:
        """Text and flags by turns."""
        return re.split(r"(--[a-z][a-z-]*)", without_folders(message, run["inputs"]))

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"pieces": pieces, "css_text": _css_text}
    script = _asset("report.js")
    return environment.get_template(template).render(
        run=run,
        level=percent(run["settings"]["level"]),
        settings={
            name: _setting_text(value)
            for name, value in (run["settings"] | files).items()
            if value not in (None, [])
        },
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **content,
    )
