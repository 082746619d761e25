"""A report as one HTML file, with no scripts and nothing to fetch."""

from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import Any

from solverapp.core.model.display.grids import plain_view, text
from solverapp.core.model.display.pivot import TITLES, measures_of
from solverapp.core.reporting.summary import Cell, Sheet, analysis_sheets, facts, sheets

Data = Mapping[str, Any]

# About what fits across a printed page.
_MOST_ROWS, _MOST_COLUMNS, _BRIEF_ROWS = 200, 24, 20


def document(report: Data) -> str:
    style = files(__package__).joinpath("document.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{text(report['name'])}</title><style>{style}</style></head>"
        f"<body>{report_body(report)}</body></html>\n"
    )


def report_body(report: Data, *, is_brief: bool = False) -> str:
    """For a notebook it `is_brief`. The classes keep that from typesetting names between dollar signs."""
    most = _BRIEF_ROWS if is_brief else _MOST_ROWS
    figures = "".join(
        f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in facts(report).items()
    )
    parts = [f'<h1>{text(report["name"])}</h1><dl class="figures">{figures}</dl>']
    parts += (f'<p class="notice">{escape(warning)}</p>' for warning in report["warnings"])
    parts += ["<h2>The plan</h2>", *(_family(table, "value", most) for table in report["plan"])]
    for sheet in (*sheets(report), *analysis_sheets(report)):
        level = "h3" if sheet.key == "plans" else "h2"
        parts.append(f"<section><{level}>{escape(sheet.title)}</{level}>{sheet_html(sheet)}</section>")
    if not is_brief:
        for title, key, wanted in (
            ("The recourse by family", "recourse", ("mean", "chance")),
            ("The rows by family", "rows", ("tight", "price")),
        ):
            shown = [
                _family(table, measure, most, report["prices"])
                for table in report[key]
                for measure in measures_of(table)
                if measure in wanted and any(table[measure]) and (measure, table["kind"]) != ("tight", "=")
            ]
            parts += [f"<h2>{title}</h2>", *shown] if shown else []
    return f'<main class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</main>'


def _family(table: Data, measure: str, most: int, prices: str | None = None) -> str:
    title = text(table["family"]) + f": {TITLES[measure].lower()}" * (measure != "value")
    title += f", {prices}" * (measure == "price")
    if measure == "chance" and len(table["indices"][0]) > 2:
        # Its grid would be too long to print, and chances cannot be summed.
        return ""
    view = plain_view(dict(table), measure, most, _MOST_COLUMNS, sums=measure == "mean")
    return f"<section><h3>{title}</h3>{view}</section>"


def sheet_html(sheet: Sheet) -> str:
    sizes = [abs(each) for row in sheet.rows if sheet.bars and isinstance(each := row[sheet.bars], float)]
    most = max(sizes, default=0.0)

    def line(row: Sequence[Cell], *, has_bar: bool) -> str:
        first, *others = sheet.texts(row)
        cells = "".join(f'<td class="num">{text(each)}</td>' for each in others)
        if sheet.bars and most:
            size = row[sheet.bars] if has_bar else 0.0
            share = size / most if isinstance(size, float) else 0.0
            bar = f'<i class="{"cold" if share < 0 else "hot"}" style="width:{abs(share):.1%}"></i>'
            cells += f'<td class="bar">{bar}</td>'
        return f'<tr><th scope="row">{text(first)}</th>{cells}</tr>'

    head = "".join(
        f'<th class="{"num" * bool(at)}">{escape(each)}</th>' for at, each in enumerate(sheet.headings)
    )
    head += '<td class="bar"></td>' * bool(sheet.bars and most)
    body = "".join(line(row, has_bar=True) for row in sheet.rows)
    foot = f"<tfoot>{line(sheet.total, has_bar=False)}</tfoot>" if sheet.total else ""
    table = f'<table class="sheet"><thead><tr>{head}</tr></thead><tbody>{body}</tbody>{foot}</table>'
    note = f"<small>{escape(sheet.note)}</small>" if sheet.note else ""
    return f'<div class="overflow-auto" tabindex="0">{table}</div>{note}'
