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
    families = list(text.get_fontfamily())
    for family in families:
        with suppress(ValueError):  # a family that is not installed
            lacking -= _characters(_file_of(family))
    if not lacking:
        return True
    for family in _installed_families():
        if drawn := lacking & _characters(_file_of(family)):
            families.append(family)
            lacking -= drawn
        if not lacking:
            break
    text.set_fontfamily(families)
    return not lacking


def _file_of(family: str) -> str:
    properties = font_manager.FontProperties(family=[family])
    return font_manager.findfont(properties, fallback_to_default=False)


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


def _installed_families() -> list[str]:
    """The upright families of normal weight, with those without serifs first."""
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
    """Matplotlib keeps its list of fonts on disk, and would miss one that was installed since."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in set(font_manager.findSystemFonts()) - known:
        with suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(path)
