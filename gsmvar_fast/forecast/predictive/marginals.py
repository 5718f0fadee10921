"""Each variable's own law in one step of some paths, whatever the kind of process."""

import numpy as np

from gsmvar_kernels.simulation.driver import Process
from gsmvar_kernels.simulation.particles import Law

from .distributions import Mixture
from .shock_sums import DrawnShockSum, ShockLaws, ShockSum


def independent_laws(process: Process) -> ShockLaws | None:
    """Those of the shocks, if they are independent and not Gaussian."""
    if not (own := process.averaging) or own.shock_df is None or own.skewness is None:
        return None
    return ShockLaws(own.shock_df, own.skewness)


def is_gaussian_var(process: Process) -> bool:
    """Whether it is one linear regime with Gaussian errors."""
    return len(process.df) == 1 and np.isinf(process.df[0]) and not independent_laws(process)


def averaged_mean(law: Law) -> np.ndarray:
    """(variables, paths)."""
    return (law.weights[:, None] * law.means).sum(axis=0)


def marginals(law: Law, process: Process) -> Mixture | ShockSum:
    """Their last axes are the variables and the paths."""
    if not process.averaging:
        return Mixture.of_law(law, process.covariances)
    if laws := independent_laws(process):
        return ShockSum(averaged_mean(law), process.averaging.impacts.at(law.weights.T).T, laws)
    variances = process.covariances.diagonal(axis1=1, axis2=2).T @ law.weights
    scales = np.sqrt(variances * (1 - 2 / law.df[0]))[None]
    return Mixture(np.ones_like(scales), averaged_mean(law)[None], scales, law.df[:1])


def drawn_marginals(law: Law, process: Process, shocks: np.ndarray) -> Mixture | DrawnShockSum:
    """The same for many simulated paths, whose step had these structural shocks."""
    found = marginals(law, process)
    if isinstance(found, Mixture):
        return found
    return DrawnShockSum(found.mean, found.loadings, found.laws, shocks.copy())
