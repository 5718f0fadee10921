"""Names in scripts that Matplotlib's own font lacks."""

import warnings

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from gsmvar_fast.errors import GsmvarWarning
from gsmvar_fast.output.plots import canvas

NAME = "生産"


@pytest.fixture(autouse=True)
def only_bundled_fonts(monkeypatch):
    bundled = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", bundled)
    monkeypatch.setattr(font_manager, "findSystemFonts", list)


def draw(name, kind="png"):
    def figure():
        drawn, axes = canvas.stack([name, f"{name} é"])
        canvas.add_legend(drawn, {name: axes[0].plot([0, 1])[0]})
        return drawn

    with warnings.catch_warnings(record=True, action="always") as caught:
        return canvas.rendered(figure, kind, 30), caught


def write_font(path, characters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 700))
    pen.lineTo((800, 0))
    pen.closePath()
    builder = FontBuilder(1000, isTTF=True)
    builder.setupGlyphOrder([".notdef", "mark"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "mark"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "mark": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (800, 0), "mark": (800, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable(
        {"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"}
    )
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)


@pytest.mark.parametrize("kind", ["png", "pdf", "svg"])
def test_one_warning_names_the_remedy_if_no_font_has_a_character(kind):
    _, caught = draw(NAME, kind)
    assert [warning.category for warning in caught] == [GsmvarWarning]
    assert "Install a font" in str(caught[0].message)


def test_an_installed_font_supplies_the_characters(tmp_path):
    boxes, _ = draw(NAME)
    write_font(tmp_path / "triangles.ttf", NAME)
    font_manager.fontManager.addfont(tmp_path / "triangles.ttf")
    picture, caught = draw(NAME)
    assert caught == [] and picture != boxes
