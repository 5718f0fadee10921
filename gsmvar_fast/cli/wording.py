"""The library's messages in the words of the command line: flags in place of Python."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gsmvar_fast.output.document import Content, Section

# Remedies that no rule could translate, and the same on the command line.
_PHRASES = {
    r'\bcovariates="data"': "--covariates data",
    r"give covariates= or history=": "give --covariates, --hold or --history",
    r"covariates= a row for each of the (\d+) periods, or one number each to hold": (
        r"--covariates a file with a row for each of the \1 periods, or --hold NAME=VALUE"
    ),
    r"\bregime=\"each\"": "--regime each",
    r"^between must be one of": "--difference takes two cases, as in 0,1, or one of",
    r"^A horizon\b": "Each of --horizons",
    r"\b(start|end)=None\b": r"the \1",
    r"\bswitching=False": "--no-switching",
    r"\bscale=\(variable, response\)": "--scale VARIABLE=RESPONSE",
    r"\bcovariates=\[\.\.\.\]": "--covariates",
    r"\bset gaussian or student\b": "give --gaussian N or --student N",
    r"\berrors=[\"'](\w+)[\"']": r"--errors \1",
    r"\bwith penalty=None": "without --penalty",
    r"\b(?:the model's )?threshold_set\b(?:\(\))?": "gsmvar threshold-set",
    r"\bbootstrap_lr_test\b": "gsmvar bootstrap-lr-test",
    r"\bmodel\.bootstrap\(\)": "gsmvar bootstrap",
    r"\bmodel\.refit\(\) searches": "gsmvar fit --start-from STORE --settle searches",
    r"\bA larger max_products\b": "A larger --max-products of gsmvar stationarity",
    r"\bThreshold or MultinomialLogit\b": "--transition threshold or mlogit",
    r"\bConstraints\.weights\b": "--weights",
    r"\b(?:Constraints\.|^)weight_matrix\b": "--weight-matrix",
    r"\bwith exact=False": "without --exact",
    r"\bmodel\.alternative\(round=\d+\)\.refine\(\) continues it": (
        "a larger --max-iterations lets it go on"
    ),
    r"\bmodel\.alternative\((\d+)\)": r"that of --rank \1",
    r"\bmodel\.refine\(\)": "gsmvar fit --start-from STORE",
    r"\bmodel\.to_gaussian\(\) makes": "one more --gaussian and one fewer --student make",
    r"\bmodel\.to_structural\(\)": "gsmvar fit --structural",
    r"\bmodel\.refit\(structure=Heteroskedastic\(\)\)": "gsmvar fit --structural",
    r": use model\.apply\(data\)": ": estimate it with gsmvar fit",
    r"\bspec\.fit\b": "gsmvar fit",
    r"\bfit\(store=\.\.\.\) or model\.save": "gsmvar fit --store",
    r"\buse bootstrap=, the parametric one": "leave out --wild",
    r"\bpass a dict that names them": "name each once",
    r"\buse data\.reset_index\(drop=True\)": "use --date-column none",
    r" \(data\.diff\(\)\)": "",
    r"^log_difference needs": "--log-difference needs",
    r"\bsame_means (?=lists|names)": "--mean-group ",
    r"\bA regime in same_means": "A regime in --mean-group",
    # Of an option that is named in both forms, the flag is enough.
    r"(?:`\w+`|\b\w+=(?:'[^']*'|\"[^\"]*\"|[^\s(]+)) \((--[^()]*)\)": r"\1",
}
# Notes on a stored run name these, whichever command prints them.
_OF_THE_SEARCH = ("min_df", "max_root", "min_eigenvalue", "min_weight", "max_amplification")
# Users' own text is in quotes, and a specification is a model's name: both stay as they are.
_VERBATIM = r"(?<!\w)'[^']*'|\"[^\"]*\"|\b[A-Z]\w*\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
_ASSIGNED = r"(?<!\S)(?P<assigned>[a-z][a-z_]*)=(?P<value>True|False|'[^']*'|-?\d(?:[\d.]*\d)?|)"
_NAMED = r"(?<!\S)(?P<named>[a-z]+(?:_[a-z]+)+)(?=[.,;:]?(?:\s|$))"
_SUBJECT = r"^(?P<subject>[a-z]+)(?= (?:must|is|has|needs|takes|lists|names|and|applies)\b)"
_TOKENS = re.compile("|".join([_VERBATIM, _ASSIGNED, _NAMED, _SUBJECT]))

_flags: set[str] = set()


def set_flags(flags: Iterable[str]) -> None:
    """Say which flags the running command has."""
    _flags.clear()
    _flags.update(flags, ("--" + name.replace("_", "-") for name in _OF_THE_SEARCH))


def in_flags(text: str) -> str:
    """A message with the running command's flags where it names arguments or calls."""
    for python, words in _PHRASES.items():
        text = re.sub(python, words, text)
    return _TOKENS.sub(_as_flag, text)


def _as_flag(token: re.Match[str]) -> str:
    name, value = token["assigned"] or token["named"] or token["subject"] or "", token["value"]
    flag = ("--no-" if value == "False" else "--") + name.replace("_", "-")
    runs_on = token["assigned"] and token.string[token.end() :][:1].isalnum()
    if flag not in _flags or runs_on:
        return token[0]
    return f"{flag} {value}" if value and value not in ("True", "False") else flag


def reworded(sections: Iterable["Section"]) -> list["Section"]:
    """Sections to print, with flags in their sentences."""
    from gsmvar_fast.output.document import Caution, Facts

    def block(content: "Content") -> "Content":
        if isinstance(content, Caution):
            return Caution(in_flags(content.text))
        if isinstance(content, Facts) and (verdict := content.items.get("Stationarity")):
            return Facts(content.items | {"Stationarity": in_flags(verdict)})
        return in_flags(content) if isinstance(content, str) else content

    return [each._replace(blocks=list(map(block, each.blocks))) for each in sections]
