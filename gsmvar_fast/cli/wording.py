"""The command line's words for the arguments and remedies that the library's messages name."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from gsmvar_fast.messages import Term, reworded

if TYPE_CHECKING:
    from gsmvar_fast.output.document import Content, Section

# Remedies, and the arguments whose flag has another name or form.
WORDS = {
    "A horizon": "Each of --horizons",
    "A regime in same_means": "A regime in --mean-group",
    "between": "--difference, if not two cases as in 0,1,",
    "bootstrap_lr_test": "gsmvar bootstrap-lr-test",
    "Constraints.weights": "--weights",
    "Constraints.weight_matrix": "--weight-matrix",
    "covariates= a row for each of the {} periods, or one number each to hold": (
        "--covariates a file with a row for each of the {} periods, or --hold NAME=VALUE"
    ),
    "covariates=[...]": "--covariates",
    "cointegration=": "--cointegration RANK",
    "data.reset_index(drop=True)": "--date-column none",
    "end=None": "the end",
    "fit(store=...) or model.save": "gsmvar fit --store",
    "give covariates= or history=": "give --covariates, --hold or --history",
    "gsmvar_fast.cointegration": "gsmvar cointegration",
    "larger max_products": "larger --max-products of gsmvar stationarity",
    'missing="skip" (--skip-missing)': "--skip-missing",
    "model.alternative(round={}).refine() continues it": "a larger --max-iterations lets it go on",
    "model.alternative({})": "that of --rank {}",
    "model.bootstrap()": "gsmvar bootstrap",
    "model.identify()": "gsmvar identify",
    "model.refine()": "gsmvar fit --start-from STORE",
    "model.refit()": "gsmvar fit --start-from STORE --settle",
    "model.refit(structure=Heteroskedastic())": "gsmvar fit --structural",
    "model.sample()": "gsmvar sample",
    "model.to_gaussian() makes": "one more --gaussian and one fewer --student make",
    "model.to_structural()": "gsmvar fit --structural",
    "pass a dict that names them": "name each once",
    "plain differences (data.diff())": "plain differences",
    'rounds="settle" (--settle)': "--settle",
    "same_means lists": "--mean-group lists",
    "same_means names": "--mean-group names",
    "scale=(variable, response)": "--scale VARIABLE=RESPONSE",
    "search=Search(width=...) (--width)": "--width",
    "set gaussian or student": "give --gaussian N or --student N",
    "spec.fit": "gsmvar fit",
    "start=None": "the start",
    "Threshold or MultinomialLogit": "--transition threshold or mlogit",
    "the model's threshold_set()": "gsmvar threshold-set",
    "threshold_set": "gsmvar threshold-set",
    "threshold_set()": "gsmvar threshold-set",
    "vectors=": "--relation",
    "use bootstrap=, the parametric one": "leave out --wild",
    "use model.apply(data)": "estimate it with gsmvar fit",
    "with exact=False": "without --exact",
    "with penalty=None": "without --penalty",
}
# Notes on a stored run name these flags of ``gsmvar fit``, whichever command prints them.
_OF_THE_FIT = (
    "--min-df",
    "--max-root",
    "--min-weight",
    "--errors",
    "--prior",
    "--tightness",
    "--event-dummies",
)

_flags: set[str] = set()


def set_flags(flags: Iterable[str]) -> None:
    """Say which flags the running command has."""
    _flags.clear()
    _flags.update(flags, _OF_THE_FIT)


def _word(term: Term) -> str:
    if words := WORDS.get(term.key) or WORDS.get(term.code):
        return words.format(*term.values)
    if term.shows_flag or term.flag.partition(" ")[0] in _flags:
        return term.flag
    return term.code


def in_flags(message: object) -> str:
    """Word a message with the running command's flags. Other arguments keep their names."""
    return reworded(message, _word)


def sections_in_flags(sections: Iterable["Section"]) -> list["Section"]:
    """Word the paragraphs, warnings and facts of sections that are to be printed."""
    from gsmvar_fast.output.document import Caution, Facts

    def block(content: "Content") -> "Content":
        if isinstance(content, Caution):
            return Caution(in_flags(content.text))
        if isinstance(content, Facts):
            return Facts({name: in_flags(text) for name, text in content.items.items()})
        return in_flags(content) if isinstance(content, str) else content

    return [each._replace(blocks=list(map(block, each.blocks))) for each in sections]
