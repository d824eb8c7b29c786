"""Reports as HTML, for notebooks and web pages."""

from html import escape

from ..document import Document, Table, hanging, label

_TABLE = "border-collapse:collapse;margin:0 0 1em;border-block:2px solid"
_CAPTION = "caption-side:top;text-align:left;font-weight:bold;padding:0.3em 0.6em"


def _cell(tag: str, text: str, side: str, style: str = "", span: int = 1) -> str:
    style += ";white-space:nowrap" if len(text) < 30 else ""
    style = f"text-align:{side};padding:0.2em 0.6em{style}"
    across = f' colspan="{span}"' if span > 1 else ""
    return f'<{tag}{across} style="{style}">{escape(label(text))}</{tag}>'


def _wrap(caption: str, rows: list[str]) -> str:
    head = f'<caption style="{_CAPTION}">{escape(label(caption))}</caption>' if caption else ""
    return "\n".join([f'<table style="{_TABLE}">{head}', *rows, "</table>"])


def _centred(text: str) -> str:
    """Centre the digits, by balancing a minus sign or stars with room on the other side."""
    style = ""
    if hanging(text):
        style = f";padding-left:{0.6 + 0.45 * text.count('*'):g}em"
        if text.lstrip("(").startswith("-"):
            style += ";padding-right:0.95em"
    return _cell("td", text, "center", style)


def _table(table: Table) -> str:
    (corner, *heads), *body = table.grid
    side = "center" if table.centred else "right"
    rule = ";border-bottom:1px solid"
    cells = [_cell("th", corner, "left", rule), *(_cell("th", x, side, rule) for x in heads)]
    rows = [f"<thead><tr>{''.join(cells)}</tr></thead>", "<tbody>"]
    for i, (name, *values) in enumerate(body):
        cells = [_cell("th", name, "left", ";font-weight:normal")]
        if i in table.spans:
            cells.append(_cell("td", table.spanning[i], side, span=len(values)))
        else:
            cells += [_centred(x) if table.centred else _cell("td", x, side) for x in values]
        start = '<tr style="border-top:1px solid">' if i in table.rules else "<tr>"
        rows.append(f"{start}{''.join(cells)}</tr>")
    return _wrap(table.title, [*rows, "</tbody>"])


def render(document: Document) -> str:
    """Write a document as an HTML fragment."""
    # The classes keep a notebook from typesetting a label such as $5-$10.
    parts = ['<div class="qualscale tex2jax_ignore mathjax_ignore">']
    if document.title:
        parts.append(f"<p><strong>{escape(label(document.title))}</strong></p>")
    if document.facts:
        kinds = [("th", "left"), ("td", "right")] * 2
        rows = [
            "".join(_cell(tag, x, side) for x, (tag, side) in zip(row, kinds, strict=True))
            for row in document.fact_rows
        ]
        parts.append(_wrap("", [f"<tr>{row}</tr>" for row in rows]))
    parts += map(_table, document.tables)
    for note in document.notes:
        parts.append(f'<p style="margin:0.2em 0;font-size:90%">{escape(label(note))}</p>')
    return "\n".join([*parts, "</div>"])


def page(document: Document) -> str:
    """Write a whole page, which tells a browser its encoding."""
    title = escape(label(document.title or "Table"))
    return f'<!DOCTYPE html>\n<meta charset="utf-8">\n<title>{title}</title>\n{render(document)}'
