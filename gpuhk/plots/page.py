"""A study's report as one HTML page that needs no other file and runs no script."""

import base64
import io
from html import escape

from matplotlib.figure import Figure

from gpuhk.plots.study import figures_of
from gpuhk.report.table import Table
from gpuhk.report.text import printable
from gpuhk.study.analysis import Study
from gpuhk.study.library import LibraryGap
from gpuhk.study.published import CITATION

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222 }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { font-size: 1.15rem; margin-top: 2.5rem }
img { max-width: 100% }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .9rem }
th, td { padding: .1rem .7rem; text-align: right; white-space: nowrap }
th { border-bottom: 1px solid #888 }
td:first-child, th:first-child { text-align: left }
tbody tr:nth-child(even) { background: #f3f5f7 }
"""


def report_page(study: Study, tables: list[Table], library: list[LibraryGap]) -> str:
    figures = dict(figures_of(study, library))
    return "\n".join(
        [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>Held-Karp study</title><style>{_STYLE}</style></head><body>",
            _tag("h1", "Held-Karp study"),
            *(_tag("p", text) for text in _introduction(study)),
            *(_section(table, figures.get(table.key)) for table in tables),
            "</body></html>\n",
        ]
    )


def _introduction(study: Study) -> list[str]:
    count = sum(cell.samples for cell in study.plan.cells) - study.missing
    lines = [
        f"{count:,} instances from seed {study.plan.seed}, at {study.plan.effort} effort. Columns "
        f"headed “paper” were published by {CITATION}. z is the difference in standard errors."
    ]
    if study.missing:
        lines.append(f"The study is unfinished: {study.missing:,} instances are missing.")
    for run in study.runs:
        took = f"{run['seconds']:,.0f} s" if run["seconds"] is not None else "stopped early"
        machine = f"{run['hardware']['processor']}, {run['hardware']['cores']} cores"
        lines.append(f"Run of {run['began']}: {took}; {machine}; gpuhk {run['versions']['gpuhk']}.")
    return lines


def _section(table: Table, figure: Figure | None) -> str:
    parts = [_tag("h2", table.title)]
    if figure:
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
        data = base64.b64encode(picture.getvalue()).decode()
        parts.append(f'<img alt="Plot: {escape(table.title)}" src="data:image/png;base64,{data}">')
    if table.rows:
        body = "\n".join(_row("td", cells) for cells in table.cells())
        parts.append(
            f"<div><table><thead>{_row('th', table.header)}</thead>"
            f"<tbody>{body}</tbody></table></div>"
        )
    return "\n".join([*parts, *(_tag("p", remark) for remark in table.remarks)])


def _row(kind: str, cells: list[str]) -> str:
    return f"<tr>{''.join(_tag(kind, cell) for cell in cells)}</tr>"


def _tag(kind: str, text: str) -> str:
    return f"<{kind}>{escape(printable(text))}</{kind}>"
