"""Sections as one HTML page that needs no other file and no script."""

import base64
from collections.abc import Sequence

from .document import Caution, Content, Facts, Picture, Section, TextTable
from .typesetting.markup import as_html, html_text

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
    """Lay out sections as a page, after a list of links to them."""
    links = [f'<a href="#s{at}">{html_text(each.title)}</a>' for at, each in enumerate(sections)]
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{html_text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{html_text(title)}</h1>\n<nav>{' '.join(links)}</nav>",
    ]
    for at, section in enumerate(sections):
        lines += [f'<section id="s{at}">\n<h2>{html_text(section.title)}</h2>']
        lines += [*map(_block, section.blocks), "</section>"]
    return "\n".join([*lines, "</body>\n</html>\n"])


def as_fragment(sections: Sequence[Section]) -> str:
    """Lay out sections for a notebook, which has its own style."""
    lines = []
    for section in sections:
        lines += [f"<h4>{html_text(section.title)}</h4>", *map(_block, section.blocks)]
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *lines, "</div>"])


def _block(block: Content) -> str:
    match block:
        case TextTable():
            return as_html(block)
        case Facts(items):
            pairs = (
                f"<dt>{html_text(name)}</dt><dd>{html_text(text)}</dd>"
                for name, text in items.items()
            )
            return f"<dl>{''.join(pairs)}</dl>"
        case Caution(text):
            return f'<p class="warning">{html_text(text)}</p>'
        case Picture(caption, png):
            source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
            image = f'<img alt="{html_text(caption)}" src="{source}">'
            return f"<figure><figcaption>{html_text(caption)}</figcaption>{image}</figure>"
    return f"<p>{html_text(block)}</p>"
