"""The pieces of a self-contained web page."""

import base64
from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from ..display import printable
from ..schedules.collection import Schedules
from ..version import __version__
from .fonts import use_installed_fonts
from .style import as_png

PAGE_DPI = 130
STYLE = """body{font:15px/1.5 system-ui,sans-serif;color:#222;max-width:960px;margin:2em auto;padding:0 1em}
h2{margin-top:1.6em;border-bottom:1px solid #ccc}img{max-width:100%}table{border-collapse:collapse}
td,th{padding:.25em .9em .25em 0;text-align:left;vertical-align:top;border-bottom:1px solid #eee;
overflow-wrap:break-word;max-width:48em}.long{max-height:24em;overflow:auto}"""


def page(heading: str, sections: Mapping[str, str]) -> str:
    body = "\n".join(f"<h2>{title}</h2>\n{content}" for title, content in sections.items())
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>fastfert report</title><style>{STYLE}</style></head>\n"
        f"<body><h1>{heading}</h1>\n{body}\n"
        f"<p><small>Made with fastfert {__version__}.</small></p></body></html>\n"
    )


def table(rows: Sequence[Sequence[object]], header: bool = True) -> str:
    def cell(value: object, heading: bool) -> str:
        tag = "th" if heading else "td"
        return f"<{tag}>{escape(printable(str(value))[:1500])}</{tag}>"

    lines = (
        "".join(cell(v, (i if header else j) == 0) for j, v in enumerate(row)) for i, row in enumerate(rows)
    )
    return "<table><tr>" + "</tr>\n<tr>".join(lines) + "</tr></table>"


def long_table(rows: Sequence[Sequence[object]]) -> str:
    return f'<div class="long">{table(rows)}</div>'


def image(figure: Figure, description: str) -> str:
    use_installed_fonts(figure)
    encoded = base64.b64encode(as_png(figure, PAGE_DPI)).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'


def reading_facts(schedules: Schedules) -> list[tuple[str, str]]:
    facts = schedules.reading.facts() if schedules.reading else [("Ages", ", ".join(schedules.grid.labels))]
    for source in schedules.reading.sources if schedules.reading else ():  # the page may be passed on
        facts = [(name, text.replace(source, Path(source).name)) for name, text in facts]
    return facts


def counts_rows(title: str, counts: Mapping[str, Counter[str]], advice: Mapping[str, str]) -> list[list[str]]:
    found = [name for name in advice if any(own[name] for own in counts.values())]
    rows = [[name, *(f"{own[name]:,}" for own in counts.values()), advice[name]] for name in found]
    return [[title, *counts, "What to do"], *rows]
