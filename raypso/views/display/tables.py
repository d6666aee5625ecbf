"""Small tables of text, for a terminal or as HTML. Whatever is in a cell stays text."""

import html
import re
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from raypso.text.showing import plain_text

DIGITS = 5  # of a number in a table or a tile. The terminal's summary and an export have more
_WIDTH = 110  # of a caption on a terminal
_UNBROKEN = 22  # characters: a cell of no more is kept on one line

STYLE = """
.raypso h3 { font-size: 14px; margin: 16px 0 0 }
.raypso p { margin: 6px 0; opacity: .75 }
.raypso p.near, .raypso p.bad { opacity: 1 }
.raypso .scroll { overflow-x: auto }
.raypso table { border-collapse: collapse; margin: 8px 0;
  font-variant-numeric: tabular-nums; table-layout: auto }
.raypso table tr { background: none !important }
.raypso table th, .raypso table td { text-align: left; vertical-align: top; padding: 3px 20px 3px 0;
  border-bottom: 1px solid #8883; max-width: 30em; overflow-wrap: break-word }
.raypso table td:last-child { max-width: none; padding-right: 0 }
.raypso th { font-size: 12px; opacity: .7 }
.raypso .range { display: inline-block; position: relative; width: 96px; height: 4px; margin: 0 14px 3px 4px;
  background: #8885 }
.raypso .range i { position: absolute; top: -3px; width: 10px; height: 10px; margin-left: -5px;
  border-radius: 5px; background: #1f77b4 }
.raypso .bar { display: inline-block; width: 140px; margin: 0 12px 4px 0; font-size: 13px;
  vertical-align: top }
.raypso .bar small { margin-left: .5em; font-size: inherit; opacity: .7 }
.raypso .bar i { display: block; height: 4px; min-width: 1px; background: #1f77b4 }
.raypso .whole { white-space: nowrap }
.raypso .worst { font-weight: 700 }
.raypso .good { color: #1a7f37 }
.raypso .near { color: #9a6700 }
.raypso .bad { color: #cf222e }
.raypso span.bad, .raypso p.bad { font-weight: 600 }
"""
_WRAPPED = """
.raypso table.wide, .raypso .wide tbody { display: block }
.raypso table.wide tr { display: flex; flex-wrap: wrap; gap: 0 16px; padding: 5px 0;
  border-bottom: 1px solid #8883 }
.raypso table.wide tr:has(th) { display: none }
.raypso table.wide td { padding: 0 !important; border: 0; min-width: 0; overflow-wrap: anywhere }
.raypso .wide td:first-child { flex: 100%; font-weight: 600 }
.raypso .wide td[data-heading]:not(:empty)::before { content: attr(data-heading) " "; font-size: 12px;
  font-weight: 400; opacity: .7 }
"""
STYLE += "".join(f"@{rule} (max-width: 700px) {{{_WRAPPED}}}\n" for rule in ("media", "container panel"))


class Row(NamedTuple):
    cells: list[str]
    note: str = ""
    tone: str = ""  # of the note: good, near or bad
    place: float | None = None  # within a variable's range, from 0 to 1
    bars: tuple[tuple[str, float], ...] = ()  # names and shares
    tones: tuple[str, ...] = ()  # of the cells


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[Row]
    caption: str = ""


def as_text(tables: Iterable[Table]) -> str:
    blocks = []
    for title, headings, rows, caption in tables:
        grid = [[plain_text(cell) for cell in cells] for cells in (headings, *(row.cells for row in rows))]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        lines = textwrap.wrap(plain_text(caption), _WIDTH)
        for cells, row in zip(grid, [Row([]), *rows], strict=True):
            bars = [f"{name} {share:.0%}" for name, share in row.bars]
            after = plain_text(", ".join(filter(None, [*bars, row.note])))
            lines.append("  ".join([*map(str.ljust, cells, widths), after]).rstrip())
        blocks.append("\n  ".join([plain_text(title), *filter(None, lines)]))
    return "\n\n".join(blocks)


def as_html(tables: Iterable[Table], before: str = "") -> str:
    """Tables with their style, for a notebook. The `ignore` classes keep MathJax off dollar signs."""
    body = before + "".join(map(table_html, tables))
    return f'<style>{STYLE}</style><div class="raypso tex2jax_ignore mathjax_ignore">{body}</div>'


def table_html(table: Table) -> str:
    """A table as HTML, or "" if it has no rows. It needs STYLE, and a parent of the class raypso."""
    if not table.rows:
        return ""
    head = "".join(f"<th>{escaped(heading)}</th>" for heading in table.headings)
    head = head and f"<tr>{head}<th></th></tr>"
    rows = "".join(_row_html(row, table.headings) for row in table.rows)
    kind = "wide" * (len(table.headings) > 2)  # on a narrow screen, each of its rows wraps
    title = f"<h3>{escaped(table.title)}</h3>" if table.title else ""
    grid = f'<div class="scroll"><table class="{kind}">{head}{rows}</table></div>'
    return f"<div>{title}{grid}{paragraph(table.caption)}</div>"


def paragraph(text: str, tone: str = "") -> str:
    return f'<p class="{tone}">{prose(text)}</p>' if text else ""


def prose(text: str) -> str:
    """A sentence as HTML, with what stands in backticks as code."""
    return re.sub(r"`([^`\n]+)`", r"<code>\1</code>", escaped(text))


def escaped(text: str) -> str:
    return html.escape(plain_text(text))


def _element(tag: str, text: str, tone: str, heading: str = "") -> str:
    classes = f"{tone} {'whole' * (len(text) <= _UNBROKEN)}".strip()
    label = f' data-heading="{escaped(heading)}"' * bool(heading)
    return f'<{tag} class="{classes}"{label}>{escaped(text)}</{tag}>'


def _row_html(row: Row, headings: list[str]) -> str:
    tones = row.tones or ("",) * len(row.cells)
    cells = (_element("td", *cell) for cell in zip(row.cells, tones, headings, strict=True))
    last = [
        f'<span class="bar">{escaped(name)}<small>{share:.0%}</small>'
        f'<i style="width: {share:.1%}"></i></span>'
        for name, share in row.bars
    ]
    if row.place is not None:
        last.append(f'<span class="range"><i style="left: {row.place:.1%}"></i></span>')
    last.append(_element("span", row.note, row.tone))
    return f"<tr>{''.join(cells)}<td>{''.join(last)}</td></tr>"
