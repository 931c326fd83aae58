"""Every HTML page that phasefix writes, from the one set of Jinja2 templates in `templates/`.

A page extends `layout.html` and is built from the macros of `macros.html`. It is a single file
that needs no network. Whatever a template prints is escaped, so a name from a user's file stays
text.
"""

from phasefix.output.pages.figures import Figures
from phasefix.output.pages.rendering import environment, render

__all__ = ["Figures", "environment", "render"]
