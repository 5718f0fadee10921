"""Fonts for names in scripts that Matplotlib's own font lacks, such as Chinese or Thai."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_NORMAL = (400, "normal", "regular", "book")
NO_FONT = (
    "Some names have characters that no installed font can draw, so the figure shows boxes."
    " Install a font that has them, such as Noto Sans CJK for Chinese, Japanese and Korean, or"
    " rename the variables (--names on the command line)."
)


def add_fallback_fonts(text: Text) -> bool:
    """Extend a text's fonts until they have all its characters, and tell whether they do."""
    lacking = {ord(letter) for letter in text.get_text() if not letter.isascii()}
    if not lacking:
        return True
    typefaces = list(text.get_fontfamily())
    for typeface in typefaces:
        with suppress(ValueError):  # one that is not installed
            lacking -= _characters(_file_of(typeface))
    if not lacking:
        return True
    for typeface in _installed_typefaces():
        if drawn := lacking & _characters(_file_of(typeface)):
            typefaces.append(typeface)
            lacking -= drawn
        if not lacking:
            break
    text.set_fontfamily(typefaces)
    return not lacking


def _file_of(typeface: str) -> str:
    properties = font_manager.FontProperties(family=[typeface])
    return font_manager.findfont(properties, fallback_to_default=False)


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


def _installed_typefaces() -> list[str]:
    """List the upright typefaces of normal weight, with those without serifs first."""
    _add_new_system_fonts()
    names = {
        font.name
        for font in font_manager.fontManager.ttflist
        # The font of last resort has every character, as a box.
        if font.style == "normal" and font.weight in _NORMAL and "Resort" not in font.name
    }
    return sorted(names, key=lambda name: ("Sans" not in name and "Gothic" not in name, name))


@cache
def _add_new_system_fonts() -> None:
    """Add the fonts that were installed since Matplotlib saved its list of them on disk."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in set(font_manager.findSystemFonts()) - known:
        with suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(path)
