"""The estimates and tests of three papers, from their data alone, beside the published figures.

    python bench/papers.py FOLDER

FOLDER holds usamone.csv, euromone.csv and nfci_gdp.csv; docs/methods/replication.md says what they
are.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import published
import study
from published import MONETARY_SHOCK, Application

import gsmvar_fast as gf

SCORE_DRIVEN = gf.SMVAR(1, gaussian=2)


def beside(labels: Iterable[str], ours: Any, printed: Iterable[str]) -> pd.DataFrame:
    """Our figures, the paper's, and the gap in units of the paper's last digit."""
    table = pd.DataFrame({"ours": np.ravel(ours), "paper": list(printed)}, list(labels))
    decimals = table["paper"].str.partition(".")[2].str.len()
    return table.assign(gap=(table["ours"] - table["paper"].astype(float)) * 10.0**decimals)


def fitted(paper: Application, folder: Path, lags: int, regimes: int, **search: Any) -> gf.Model:
    """One of the paper's reduced-form models, by the default search."""
    gaussian, student = (0, regimes) if paper.student else (regimes, 0)
    spec = gf.GSMVAR(lags, gaussian, student, exact=True)
    return spec.fit(gf.read_data(folder / f"{paper.data}.csv"), **search)


def criteria_table(paper: Application, models: dict[tuple[int, int], gf.Model]) -> pd.DataFrame:
    """Table 1."""
    names, tables = ("loglik", "bic", "hqic", "aic"), []
    for (lags, regimes), printed in paper.criteria.items():
        model = models[lags, regimes]
        ours = [getattr(model, name) / model.nobs for name in names]
        labels = [f"p={lags} M={regimes} {name}" for name in names]
        tables.append(beside(labels, ours, printed.split()))
    return pd.concat(tables)


def sign_matrix(paper: Application, variables: list[str]) -> np.ndarray:
    """The paper's constraints on W, with NaN for the free elements."""
    signs = np.full((len(variables), len(variables)), np.nan)
    for (variable, shock), sign in paper.signs.items():
        signs[variables.index(variable), shock] = sign
    return signs


def arranged(paper: Application, model: gf.Model) -> gf.Model:
    """The same structural model, with the paper's arbitrary order and signs of the shocks."""
    order = model.lambdas.iloc[0].sort_values(ascending=paper.rising_lambdas).index
    model = model.reorder_shocks(list(order))
    agreement = np.nansum(sign_matrix(paper, model.variables) * model.W.to_numpy(), axis=0)
    return model.flip_shocks(np.flatnonzero(agreement < 0).tolist())


def identified(paper: Application, reduced: gf.Model) -> gf.Model:
    """The model re-estimated under the paper's sign and zero constraints."""
    structure = gf.Heteroskedastic(signs=sign_matrix(paper, reduced.variables))
    # The constraints pin down the monetary shock alone, so the others may come in any order.
    model = arranged(paper, reduced.refit(structure=structure))
    return model.name_shocks({MONETARY_SHOCK: "monetary policy"})


def structural_tables(model: gf.Model, printed: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """W and lambda, and their standard errors. Elements that are fixed at zero are left out."""
    shocks = range(len(model.variables))
    names = [f"W[{variable},{shock}]" for variable in model.variables for shock in shocks]
    names += [f"lambda[1,{shock}]" for shock in shocks]
    cells = pd.DataFrame(re.findall(r"(\S+) +\((\S+)\)", printed), names)
    cells = cells[cells.index.isin(model.params.index)]
    free = cells.index
    return beside(free, model.params[free], cells[0]), beside(
        free, model.std_errors[free], cells[1]
    )


def wald_table(paper: Application, model: gf.Model) -> pd.DataFrame:
    """P-values of the zero constraints, in the model that does not impose them."""
    zeros = [[f"W[{name},{MONETARY_SHOCK}]" for name in names] for names in paper.wald]
    p_values = [model.wald_test(names).p_value for names in zeros]
    return beside((" = ".join([*names, "0"]) for names in zeros), p_values, paper.wald.values())


def likelihood_ratio_table(paper: Application, free: gf.Model, **search: Any) -> pd.DataFrame:
    """P-values of equal regimes, by full searches."""
    # With the same AR matrices, the same intercepts are the same means.
    hypotheses = {
        "same AR": gf.Constraints(ar="same"),
        "same AR and intercepts": gf.Constraints(ar="same", same_means=[[0, 1]]),
    }
    specs = [free.spec.replace(parametrization="mean", constraints=c) for c in hypotheses.values()]
    p_values = [gf.lr_test(free, spec.fit(free.data, **search)).p_value for spec in specs]
    return beside(hypotheses, p_values, [paper.same_ar, paper.same_ar_and_means])


def application_tables(paper: Application, folder: Path, **search: Any) -> dict[str, pd.DataFrame]:
    """Every comparison with one paper of Virolainen (2022), by title."""
    models = {order: fitted(paper, folder, *order, **search) for order in paper.criteria}
    reduced, tables = models[paper.lags, 2], {"Table 1": criteria_table(paper, models)}
    free = arranged(paper, reduced.to_structural())
    pairs = [(free, paper.decomposition), (identified(paper, reduced), paper.identified)]
    for equation, (model, printed) in zip(paper.equations, pairs, strict=True):
        estimates, errors = structural_tables(model, printed)
        tables |= {f"({equation}) estimates": estimates, f"({equation}) standard errors": errors}
    return tables | {
        "Wald p-values": wald_table(paper, free),
        "Likelihood ratio p-values": likelihood_ratio_table(paper, reduced, **search),
    }


def score_driven_data(folder: Path) -> pd.DataFrame:
    """The NFCI, and growth as a fraction: the units of Table 5."""
    return gf.read_data(folder / "nfci_gdp.csv", columns=["NFCI", "GDP"]) / [1, 100]


def loglik_in_percent(model: gf.Model) -> float:
    """The log-likelihood on ``score_driven_data`` if growth were in percent, as in the file."""
    return model.loglik - model.nobs * np.log(100)


def _factor_names(regime: int) -> list[str]:
    return [f"factor[{regime},{pair}]" for pair in ("NFCI,NFCI", "GDP,NFCI", "GDP,GDP")]


def table_5_as_printed(data: pd.DataFrame) -> gf.Model:
    """The model that has the table's values."""
    params = pd.Series(published.TABLE_5)
    for names in map(_factor_names, range(2)):
        first, cross, second = params[names]
        params[names] = [first**2, first * cross, cross**2 + second**2]
    return SCORE_DRIVEN.fix(params.to_numpy(), data)


def table_5(model: gf.Model) -> pd.DataFrame:
    """Table 5, with the gap in the paper's standard errors, as its data's vintage is unknown."""
    ours = model.params.rename(lambda name: name.replace("cov", "factor"))
    for m, regime in enumerate(model.regimes):
        ours[_factor_names(m)] = np.linalg.cholesky(regime.cov)[np.tril_indices(2)]
    table = pd.DataFrame({"ours": ours, "paper": pd.Series(published.TABLE_5)})
    table["paper's s.e."] = published.TABLE_5_STD_ERRORS
    table["gap in s.e."] = (table["ours"] - table["paper"]) / table["paper's s.e."]
    return table


def maximum_nearest_table_5(data: pd.DataFrame, **search: Any) -> gf.Model:
    """One of the optima of a default fit."""
    mapped = SCORE_DRIVEN.fit(data, **search)
    maxima = map(mapped.alternative, mapped.optima.index)
    return min(maxima, key=lambda model: table_5(model)["gap in s.e."].abs().max())


def score_driven_tables(folder: Path, **search: Any) -> dict[str, pd.DataFrame]:
    """Table 5 of Gretener et al. (2023), and the maxima around it."""
    data = score_driven_data(folder)
    printed, nearest = table_5_as_printed(data), maximum_nearest_table_5(data, **search)
    models = {
        "Table 5 as printed": printed,
        "nearest maximum": nearest,
        "ascent from Table 5": printed.refine(),
        "default search": SCORE_DRIVEN.fit(data, **search),
    }
    maxima = pd.DataFrame(
        ({"loglik": loglik_in_percent(m), **m.params.tail(3)} for m in models.values()),
        list(models),
    )
    return {"Table 5": table_5(nearest), "Log-likelihoods with growth in percent": maxima}


def all_tables(folder: Path, **search: Any) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The data's name, the title and the table of every comparison."""
    for paper in (published.US, published.EURO):
        for title, table in application_tables(paper, folder, **search).items():
            yield paper.data, title, table
    for title, table in score_driven_tables(folder, **search).items():
        yield "nfci_gdp", title, table


def main() -> None:
    """Print every table, and keep them in one file."""
    options, tables = study.begin(study.parser_for(__doc__, data=True)), {}
    print("A gap is in units of the paper's last digit: within 0.5, ours rounds to the paper's.")
    for data, title, table in all_tables(
        options.folder, seed=options.seed, workers=options.workers
    ):
        study.show(f"{data}: {title}", table, 4)
        tables[data, title] = table
    pd.concat(tables, names=["data", "table", "figure"]).to_csv(options.out / "papers.csv")


if __name__ == "__main__":
    main()
