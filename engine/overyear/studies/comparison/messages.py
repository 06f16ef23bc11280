"""A warning or an error, as a page shows it."""

from __future__ import annotations

import re

from markupsafe import Markup

from overyear.options.wording import QUOTED

_QUOTATION_OR_CODE = re.compile(rf"{QUOTED}|`([^`]+)`")


def with_code(message: str) -> Markup:
    """Return a message as HTML, with code for what is in backticks outside a quoted name."""
    html, end = Markup(), 0
    for found in _QUOTATION_OR_CODE.finditer(message):
        if code := found[1]:
            html += message[end : found.start()] + Markup("<code>{}</code>").format(code)
            end = found.end()
    return html + message[end:]
