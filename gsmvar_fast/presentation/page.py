"""Sections as one HTML page that needs no other file and no script."""

import base64
import html
from collections.abc import Sequence

from ..messages import printable
from .document import Caution, Content, Facts, Picture, Section, TextTable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem; border-bottom: 2px solid #1f5fa8 }
nav a { color: #1f5fa8; margin-right: 1rem; display: inline-block }
dl { display: grid; grid-template-columns: max-content auto; gap: .15rem 1.5rem }
dt, caption, figcaption { font-weight: 600; text-align: left }
dd { margin: 0 }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: .875rem }
caption { white-space: nowrap }
th, td { padding: .15rem .6rem; text-align: right; white-space: pre }
td { font-family: ui-monospace, monospace }
thead th { border-bottom: 1px solid #8892a0 }
tbody tr:nth-child(even) { background: #f2f5f9 }
.label { text-align: left; font-weight: 500 }
.warning { background: #fff6e0; border-left: 4px solid #d98a00; padding: .4rem .8rem }
figure { margin: 1.5rem 0; break-inside: avoid }
img { max-width: 100% }
"""


def as_page(title: str, sections: Sequence[Section]) -> str:
    """The sections, after a list of links to them."""
    links = [f'<a href="#s{at}">{_safe(each.title)}</a>' for at, each in enumerate(sections)]
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{_safe(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{_safe(title)}</h1>\n<nav>{' '.join(links)}</nav>",
    ]
    for at, section in enumerate(sections):
        lines += [f'<section id="s{at}">\n<h2>{_safe(section.title)}</h2>']
        lines += [*map(_block, section.blocks), "</section>"]
    return "\n".join([*lines, "</body>\n</html>\n"])


def _safe(text: str) -> str:
    return html.escape(printable(text))


def _block(block: Content) -> str:
    match block:
        case TextTable():
            return _table(block)
        case Facts(items):
            pairs = (
                f"<dt>{_safe(name)}</dt><dd>{_safe(text)}</dd>" for name, text in items.items()
            )
            return f"<dl>{''.join(pairs)}</dl>"
        case Caution(text):
            return f'<p class="warning">{_safe(text)}</p>'
        case Picture(caption, png):
            source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
            image = f'<img alt="{_safe(caption)}" src="{source}">'
            return f"<figure><figcaption>{_safe(caption)}</figcaption>{image}</figure>"
    return f"<p>{_safe(block)}</p>"


def _table(table: TextTable) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        labels = [f'<th class="label">{_safe(cell)}</th>' for cell in cells[: table.labels]]
        values = [f"<{tag}>{_safe(cell)}</{tag}>" for cell in cells[table.labels :]]
        return f"<tr>{''.join(labels + values)}</tr>\n"

    body = "".join(row(cells, "td") for cells in table.rows)
    return (
        f'<div class="table"><table><caption>{_safe(table.caption)}</caption>\n'
        f"<thead>{row(table.header, 'th')}</thead><tbody>\n{body}</tbody></table></div>"
    )
