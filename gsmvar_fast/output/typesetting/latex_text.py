"""A user's text as LaTeX that pdfLaTeX prints without any package."""

import re
import unicodedata

from gsmvar_fast.messages import printable

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma"
    " sigma tau upsilon phi chi psi omega"
)
# TeX has no names for the capitals that look like Latin ones. There is no capital final sigma.
_GREEK_CAPITALS = (
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma Sigma T Y Phi X Psi Omega"
)
_SIGNS = {
    "MINUS SIGN": "-",
    "INCREMENT": r"\Delta",
    "GREEK THETA SYMBOL": r"\vartheta",
    "PARTIAL DIFFERENTIAL": r"\partial",
    "NABLA": r"\nabla",
    "N-ARY SUMMATION": r"\sum",
    "N-ARY PRODUCT": r"\prod",
    "SQUARE ROOT": r"\surd",
    "INFINITY": r"\infty",
    "LESS-THAN OR EQUAL TO": r"\leq",
    "GREATER-THAN OR EQUAL TO": r"\geq",
    "NOT EQUAL TO": r"\neq",
    "ALMOST EQUAL TO": r"\approx",
    "IDENTICAL TO": r"\equiv",
    "TILDE OPERATOR": r"\sim",
    "ELEMENT OF": r"\in",
    "MINUS-OR-PLUS SIGN": r"\mp",
    "DOT OPERATOR": r"\cdot",
    "BULLET OPERATOR": r"\bullet",
    "ASTERISK OPERATOR": r"\ast",
    "DIVISION SLASH": "/",
    "PRIME": "'",
    "LEFT RIGHT ARROW": r"\leftrightarrow",
    "RIGHTWARDS DOUBLE ARROW": r"\Rightarrow",
}
_MATH = {
    **{
        chr(first + at): rf"\{name}" if len(name) > 1 else rf"\mathrm{{{name}}}"
        for first, names in [(0x3B1, _GREEK), (0x391, _GREEK_CAPITALS)]
        for at, name in enumerate(names.split())
    },
    **{unicodedata.lookup(name): code for name, code in _SIGNS.items()},
}
# The default font encoding lacks these, but LaTeX can always borrow them from T1.
_OF_T1 = (
    "ð dh, Ð DH, þ th, Þ TH, đ dj, Đ DJ, ŋ ng, Ŋ NG, « guillemotleft, » guillemotright,"
    " „ quotedblbase, \u201a quotesinglbase, \u2039 guilsinglleft, \u203a guilsinglright"
)
_TEXT = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    # After a line break, LaTeX would take a bracket or a star for an option.
    **{char: f"{{{char}}}" for char in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    **{
        char: rf"\UseTextSymbol{{T1}}{{\{name}}}"
        for char, name in map(str.split, _OF_T1.split(","))
    },
    # These have no glyph in TeX's fonts, and so lose their stroke or the like.
    **dict(zip("ĦħŦŧĸ\u02bc\u201b", "HhTtk'`", strict=True)),
}
# Each combining mark's command in text and in a formula. Any other mark is left out.
_ACCENTS = {
    "\u0300": (r"\`", r"\grave"),
    "\u0301": (r"\'", r"\acute"),
    "\u0302": (r"\^", r"\hat"),
    "\u0303": (r"\~", r"\tilde"),
    "\u0304": (r"\=", r"\bar"),
    "\u0305": (r"\=", r"\bar"),
    "\u0306": (r"\u", r"\breve"),
    "\u0307": (r"\.", r"\dot"),
    "\u0308": (r"\"", r"\ddot"),
    "\u030a": (r"\r", r"\mathring"),
    "\u030b": (r"\H", ""),
    "\u030c": (r"\v", r"\check"),
    "\u0323": (r"\d", ""),
    "\u0326": (r"\textcommabelow", ""),
    "\u0327": (r"\c", ""),
    "\u0328": (r"\UseTextAccent{T1}{\k}", ""),
    "\u0331": (r"\b", ""),
    "\u0342": (r"\~", r"\tilde"),
}
_SCRIPTS = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}
_WITH_MARKS = re.compile(r"(.)([\u0300-\u036f]*)")


def latex_text(text: str) -> str:
    """Escape text so that LaTeX prints it as it is. Other scripts than Latin and Greek stay."""
    pairs = _WITH_MARKS.findall(unicodedata.normalize("NFC", printable(text)))
    escaped = "".join(_character(char, marks) for char, marks in pairs)
    return re.sub(r"-(?=-)", "-{}", escaped)


def _character(char: str, marks: str) -> str:
    if not marks and char in _TEXT:
        return _TEXT[char]
    if not marks and ord(char) < 0x100:
        return char
    base, *accents = list((char if char in _MATH else unicodedata.normalize("NFD", char)) + marks)
    kind, plain = (
        unicodedata.decomposition(base).partition(" ")[0],
        unicodedata.normalize("NFKD", base),
    )
    is_math = base in _MATH
    if is_math:
        code = _MATH[base]
    elif kind in _SCRIPTS:
        code = f"{_SCRIPTS[kind]}{{{latex_text(plain)}}}"
    elif ord(base) < 0x180 and plain == base:
        code = _TEXT.get(base, base)
    elif plain != base and all(ord(each) < 0x400 or each == "\u2044" for each in plain):
        code = latex_text(plain)  # a ligature, a fraction, or a letter in another style
    else:
        return char + marks
    for accent in accents:
        if command := _ACCENTS.get(accent, ("", ""))[is_math]:
            code = f"{command}{{{code}}}"
    return f"${code}$" if is_math else code
