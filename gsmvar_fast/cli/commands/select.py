"""``gsmvar select`` and ``gsmvar compare``."""

from typing import Annotated, Any

import gsmvar_fast as gf

from ..flags.families import (
    Families,
    Family,
    FamilyOptions,
    check_regime_flags,
    family_of,
    specifications,
)
from ..flags.scenarios import Known, known_columns
from ..flags.search import RunFlags, SearchFlags, StoreFlags
from ..flags.sources import DataSource, Transformations
from ..flags.specification import Gaussian, Student, model_option
from ..flags.transitions import TransitionOptions, takes_transition
from ..outputs import Delivery, Outputs
from ..parsing import given, refuse_given, whole_numbers

_CRITERIA = ("aic", "hqic", "bic")


Marginal = Annotated[bool, model_option(about="Sample each model with a prior, for these.")]


def select(
    *,
    lags: Annotated[str, model_option(about="The lag orders to try.", value="LIST")] = "1-4",
    gaussian: Annotated[
        str | None,
        model_option(about="Numbers of Gaussian regimes: 1,2, or 0 with --student.", value="LIST"),
    ] = None,
    student: Annotated[
        str | None, model_option(about="Numbers of Student regimes.", value="LIST")
    ] = None,
    model: Family = "gsmvar",
    common_sample: Annotated[bool, model_option(about="Fit all on the same periods.")] = True,
    marginal_likelihoods: Marginal = True,
    family_options: FamilyOptions,
    transition: TransitionOptions,
    storing: StoreFlags,
    outputs: Outputs,
    running: RunFlags,
    source: DataSource,
    transformations: Transformations,
    search_flags: SearchFlags,
) -> None:
    """Fit a grid of lag orders and regimes, and print their information criteria."""
    family = family_of(model)
    check_regime_flags([family], transition, gaussian=gaussian, student=student)
    texts = given(lags=lags, gaussian=gaussian or ("0" if student else None), student=student)
    grid = {name: sorted(set(whole_numbers(f"--{name}", text))) for name, text in texts.items()}
    options = {
        **grid,
        **family_options.for_each([family], transformations)[0],
        "common_sample": common_sample,
        "marginal_likelihoods": marginal_likelihoods,
    }
    labels = ["lags", "gaussian", "student"]
    if takes_transition(family):
        tried = {"regimes": transition.regime_counts(), "transition": transition.transitions()}
        options, labels = options | tried | transition.arguments(), ["lags", *tried]
    options |= storing.arguments()
    delivery = outputs.prepare([source.data], store=storing.store)
    data = transformations.apply(source.read())
    with search_flags.arguments(running) as arguments:
        table = gf.select(data, model=family, **options, **arguments)
    title = storing.title(f"Orders of {family.__name__}")
    _deliver(delivery, title, table, labels)


def compare(
    *,
    lags: Annotated[int, model_option(about="The lag order.", value="P")],
    gaussian: Gaussian = 0,
    student: Student = 0,
    model: Families = None,
    holdout: Annotated[
        int | None, model_option(about="Last rows to predict: a fifth, or 0 for none.", value="N")
    ] = None,
    window: Annotated[
        int | None, model_option(about="Estimate on a rolling window of rows.", value="N")
    ] = None,
    refit_every: Annotated[int, model_option(about="Periods between estimates.", value="N")] = 4,
    search_every: Annotated[
        int, model_option(about="Estimates between fresh searches.", value="N")
    ] = 1,
    known: Known = None,
    marginal_likelihoods: Marginal = True,
    family_options: FamilyOptions,
    transition: TransitionOptions,
    storing: StoreFlags,
    outputs: Outputs,
    running: RunFlags,
    source: DataSource,
    transformations: Transformations,
    search_flags: SearchFlags,
) -> None:
    """Compare families and a linear VAR, by information criteria and out of sample."""
    exact = family_options.given.get("exact")
    refuse_given("does not apply: families compare conditionally.", exact=exact)
    counts = {"gaussian": gaussian, "student": student}
    specs = specifications(model, lags, counts, family_options, transition, transformations)
    keeping = storing.arguments()
    delivery = outputs.prepare([source.data], store=storing.store)
    data = transformations.apply(source.read())
    with search_flags.arguments(running) as arguments:
        table = gf.compare(
            specs,
            data,
            holdout=holdout,
            window=window,
            refit_every=refit_every,
            search_every=search_every,
            known=known_columns(known),
            marginal_likelihoods=marginal_likelihoods,
            **keeping,
            **arguments,
        )
    _deliver(delivery, storing.title("Comparison of families"), table.reset_index(), ["model"])


def _spelled(labels: dict[str, Any]) -> str:
    return ", ".join(f"{key} {value}" for key, value in labels.items())


def _with_nan(table: Any) -> Any:
    """Make a count that is missing show as any other missing number does."""
    counts = table.select_dtypes("Int64").astype(object)
    return table.assign(**counts.where(counts.notna(), float("nan")))


def _deliver(delivery: Delivery, title: str, table: Any, labels: list[str]) -> None:
    from gsmvar_fast.output.document import Caution, Content, Facts, table_of

    rows, admissible = table[labels].to_dict("records"), table[table["admissible"]]
    best = {name: int(admissible[name].idxmin()) if len(admissible) else None for name in _CRITERIA}
    choices = {f"Lowest {name.upper()}": _spelled(rows[at]) for name, at in given(**best).items()}
    if "log_marginal_likelihood" in table and table["log_marginal_likelihood"].notna().any():
        highest = rows[table["log_marginal_likelihood"].idxmax()]
        choices["Highest marginal likelihood"] = _spelled(highest)
    verdict = Facts(choices) if choices else "No estimate is admissible."
    shown = table.drop(columns="reason", errors="ignore")
    blocks: list[Content] = [table_of(_with_nan(shown), labels=len(labels)), verdict]
    if admissible["nobs"].nunique() > 1:
        blocks.append(
            Caution("The models count different periods, so their criteria do not compare.")
        )
    blocks += [
        Caution(f"{_spelled(row)}: " + reason)
        for row, reason in zip(rows, table.get("reason", ()), strict=False)
        if reason
    ]
    delivery.deliver_table(title, lambda: blocks, table, best=best)
