"""Estimates, tests and comparisons as tables for a paper."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.inference.draws.bands import Banded
from gsmvar_fast.messages import input_error
from gsmvar_fast.record import ModelRecord, record_of
from gsmvar_fast.specs.parameters.estimate import Estimate

from .document import Section
from .summary import estimate_sections
from .tidy import Tabular
from .typesetting.cells import MISSING, TextTable, estimates_table, table_of
from .typesetting.table import Table, checked_decimals, panel_of
from .uncertainty import AnyUncertainty, ErrorSource, uncertainty_of

if TYPE_CHECKING:
    from gsmvar_fast.model import Model

Tabled: TypeAlias = "Model | Tabular | pd.DataFrame | pd.Series"

_FIT = ("nobs", "loglik", "aic", "hqic", "bic")
# Regimes stand side by side while a page has room for their columns.
_MOST_COLUMNS = 6
# A longer specification goes into the note, where it can wrap.
_WIDEST_NAME = 48


def table(
    content: "Tabled | Sequence[Tabled] | Mapping[str, Tabled]",
    *,
    std_errors: ErrorSource = "hessian",
    decimals: int | None = None,
) -> Table:
    """Set estimates, tests or any other result as a table for a paper.

    Each column has one number format, and names are escaped for the language that is written.

    Parameters
    ----------
    content
        A `Model`, for its estimates by regime. Several models, in a list or a dict by label, for
        their parameters side by side. A test or another result with ``to_frame``, or several of
        one kind, for their rows or panels under one another. Or a data frame, as from `compare`,
        `select` or `Model.quantile_residual_tests`.
    std_errors
        For models: "hessian", "opg" or "sandwich", as in `Model.standard_errors`; the result of
        `Model.bootstrap`, for the spread of its refits; or None for no standard errors.
    decimals
        Of every number. By default four, or in a column that needs them more, or an exponent.

    Returns
    -------
    Table
        It has ``to_latex`` and ``to_markdown``, and a notebook shows it.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> model = gf.MVAR(1, 1).fit(gf.datasets.us_macro()[["gdp"]], rounds=1)
    >>> print(gf.table(model, std_errors="sandwich", decimals=2).to_markdown())
    **Coefficients, a column per equation**
    ...
    | intercept | 0.53 (0.09) |
    | gdp(-1)   | 0.30 (0.07) |
    ...
    """
    decimals, items = checked_decimals(decimals), _labelled(content)
    are_models = [
        isinstance(getattr(each, "_record", None), ModelRecord) for each in items.values()
    ]
    if all(are_models):
        errors = {key: uncertainty_of(record_of(each), std_errors) for key, each in items.items()}
        panels = _by_regime if len(items) == 1 else _by_parameter
        notes = [next(iter(errors.values())).legend] + [
            f"{key}: {each.caveat}" if len(items) > 1 else each.caveat
            for key, each in errors.items()
            if each.caveat
        ]
        fit, (first, *others) = _fit_panels(items, decimals), items.values()
        if not others and _name_of(first) != str(first.spec):
            notes.insert(0, f"The model is {first.spec}.")
        return Table([*panels(items, errors, decimals), *fit], " ".join(notes).strip())
    if any(are_models):
        raise InputError("A table holds either models or other results; make one of each.")
    if not (isinstance(std_errors, str) and std_errors == "hessian"):
        raise input_error("`std_errors` is for tables of models; leave it out.")
    if any(isinstance(each, Banded) for each in items.values()):
        return _one_after_another(items, decimals, len(items) > 1 or isinstance(content, Mapping))
    frames = {label: _frame_of(each) for label, each in items.items()}
    if len({tuple(frame.columns) for frame in frames.values()}) > 1:
        return Table([panel_of(frame, label, decimals) for label, frame in frames.items()])
    return Table([panel_of(_joined(frames, isinstance(content, Mapping)), "", decimals)])


def _labelled(content: Any) -> dict[str, Any]:
    if isinstance(content, Mapping):
        items = {str(label): each for label, each in content.items()}
    else:
        several = content if isinstance(content, list | tuple) else [content]
        items = {f"({at + 1})": each for at, each in enumerate(several)}
    if not items:
        raise InputError("There is nothing to make a table of.")
    return items


def _one_after_another(items: dict[str, Any], decimals: int | None, with_labels: bool) -> Table:
    """Give each result's own panels, and each different note once."""
    panels, notes = [], {}
    for label, each in items.items():
        is_result = isinstance(each, Tabular)
        own = (
            each._printed(decimals)
            if is_result
            else Table([panel_of(_frame_of(each), "", decimals)])
        )
        for panel in own._panels:
            caption = ": ".join(filter(None, [label * with_labels, panel.caption]))
            panels.append(panel._replace(caption=caption))
        notes[label] = own.note
    if len(set(notes.values())) == 1:
        return Table(panels, own.note)
    return Table(panels, " ".join(f"{label}: {note}" for label, note in notes.items() if note))


def _frame_of(content: Any) -> pd.DataFrame:
    if isinstance(content, Tabular | pd.Series):
        return content.to_frame()
    if not isinstance(content, pd.DataFrame):
        raise InputError(
            "A table is made of models, tests, results with to_frame, or data frames, not of"
            f" {type(content).__name__}."
        )
    return content


def _joined(frames: dict[str, pd.DataFrame], with_labels: bool) -> pd.DataFrame:
    only_count = all(
        frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))
        for frame in frames.values()
    )
    if with_labels:
        return pd.concat(frames).droplevel(1) if only_count else pd.concat(frames)
    return pd.concat(frames.values(), ignore_index=only_count)


def _name_of(model: "Model") -> str:
    return str(model.spec) if len(str(model.spec)) <= _WIDEST_NAME else type(model.spec).__name__


def _fit_panels(models: dict[str, "Model"], decimals: int | None) -> list[TextTable]:
    rows = [
        {"model": _name_of(model), "parameters": len(model.params)}
        | {name: getattr(model, name) for name in _FIT}
        for model in models.values()
        if model.data is not None
    ]
    if not rows:
        return []
    frame = pd.DataFrame(rows)
    if len(models) > 1:
        frame["model"] = [label for label, model in models.items() if model.data is not None]
    return [table_of(frame, "Fit", decimals=decimals)]


def _by_parameter(
    models: dict[str, "Model"], errors: dict[str, AnyUncertainty], decimals: int | None
) -> list[TextTable]:
    names = list(dict.fromkeys(name for model in models.values() for name in model.params.index))
    values = pd.DataFrame({label: model.params for label, model in models.items()}, names)
    spreads = {
        key: pd.Series(errors[key].errors, each.params.index) for key, each in models.items()
    }
    return [estimates_table("", values, pd.DataFrame(spreads, names).to_numpy(), decimals)]


def _by_regime(
    models: dict[str, "Model"], errors: dict[str, AnyUncertainty], decimals: int | None
) -> list[TextTable]:
    """Give the summary's tables, and join those that every regime has."""
    (model,), (uncertainty,) = models.values(), errors.values()
    of_regimes: dict[str, list[TextTable]] = {}
    others = _df_panels(model, uncertainty, decimals)
    for section in estimate_sections(model, uncertainty):
        for block in (each for each in section.blocks if isinstance(each, TextTable)):
            panel = (
                estimates_table(block.caption, *block.numbers, decimals) if block.numbers else block
            )
            if section.title.startswith("Regime "):
                of_regimes.setdefault(panel.caption, []).append(panel)
            else:
                others.append(panel._replace(caption=panel.caption or section.title))
    estimate = record_of(model).estimate
    joined = (_side_by_side(alike, estimate) for alike in of_regimes.values())
    return [panel for panels in joined for panel in panels] + others


def _df_panels(
    model: "Model", uncertainty: AnyUncertainty, decimals: int | None
) -> list[TextTable]:
    """Tabulate a mixture's degrees of freedom, which the summary has in its sentences."""
    df = record_of(model).estimate.quantities.df
    student = np.flatnonzero(np.isfinite(df))
    if not len(student) or record_of(model).estimate.layout.combination.averages:
        return []
    values = pd.DataFrame({"df": df[student]}, record_of(model).estimate.regime_index[student])
    spreads = uncertainty.of_regimes(["df"])["df"][student, None]
    return [estimates_table("Degrees of freedom", values, spreads, decimals)]


def _side_by_side(panels: list[TextTable], estimate: Estimate) -> list[TextTable]:
    """Join the regimes' panels into one, if that fits on a page."""
    if len(panels) == 1:
        return panels
    named = zip(estimate.regime_names, panels, strict=False)
    header = [f"{regime}: {name}" for regime, panel in named for name in panel.header[1:]]
    by_label = [{row[0]: row[1:] for row in panel.rows} for panel in panels]
    has_twins = any(len(rows) < len(p.rows) for rows, p in zip(by_label, panels, strict=True))
    if len(header) > _MOST_COLUMNS or has_twins or max(map(len, header)) > 20:
        return [
            p._replace(caption=f"Regime {estimate.numbered_regime(m)}. {p.caption}")
            for m, p in enumerate(panels)
        ]
    rows = []
    for label in dict.fromkeys(key for each in sorted(by_label, key=len)[::-1] for key in each):
        pairs = zip(by_label, panels, strict=True)
        cells = [each.get(label, [MISSING] * (len(panel.header) - 1)) for each, panel in pairs]
        rows.append([label, *(cell for own in cells for cell in own)])
    return [TextTable(panels[0].caption, ["regime:", *header], rows)]


def table_of_sections(sections: Sequence[Section]) -> Table:
    """Collect the tables among what a command prints, with the sentences on standard errors."""
    panels = []
    for section in sections:
        for block in section.blocks:
            if isinstance(block, TextTable):
                caption = ". ".join(filter(None, [section.title, block.caption]))
                panels.append(block._replace(caption=caption))
    sentences = (block for each in sections for block in each.blocks if isinstance(block, str))
    return Table(panels, " ".join(text for text in sentences if text.startswith("Standard errors")))
