"""The prior as a term of the objective. docs/methods/priors.md defines every law."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from gsmvar_fast.messages import input_error, worded
from gsmvar_kernels import design
from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.terms.forms import sum_of
from gsmvar_kernels.terms.minnesota import Beliefs, minnesota

from ..parameters.blocks import Block
from ..parameters.estimate import Estimate
from ..parameters.layout import Layout
from ..parameters.objective import Term
from ..parameters.observations import Observations, carried_forward
from ..parameters.quantities import Quantities, long_run_matrices
from ..parameters.units import Units
from ..prior import Minnesota
from .calibration import Calibration, LinearPosterior, calibration_of
from .laws import Law, Normal, Skewness, Spread, Tails, conditional_log_density
from .planes import coefficient_slots, free_slopes, normalisers_of, whitened

# The standard deviation of a shared regressor's effect, in those of the variable's level.
_SHARED_EFFECT = 10.0
_FEWEST_PERIODS = 5

_NO_ROOM = 0.1  # half the tightness that is usual for macroeconomic data


@dataclass(frozen=True, eq=False)
class Shrinkage(Term):
    """A ``Minnesota`` prior; once it is ``calibrated``, with one sample's scales."""

    settings: Minnesota
    calibration: Calibration | None = None
    centres: np.ndarray | None = None  # of each regime's coefficients, in place of the prior mean
    density_form: int | None = None  # see `as_density`

    name: ClassVar[str] = "prior"
    shrinks: ClassVar[bool] = True

    def calibrated(self, observed: Observations) -> Self:
        calibration = calibration_of(self.settings, observed)
        return replace(self, settings=calibration.settings, calibration=calibration)

    @property
    def _known(self) -> Calibration:
        assert self.calibration is not None
        return self.calibration

    def as_density(self, form: int) -> Self:
        return replace(self, density_form=form)

    def stored(self) -> Any:
        return self._known.as_json()

    def restored(self, stored: Any) -> Self:
        calibration = Calibration.from_json(stored)
        return replace(self, settings=calibration.settings, calibration=calibration)

    def redrawn(
        self, layout: Layout, quantities: Quantities, rng: np.random.Generator, is_simulated: bool
    ) -> Self:
        """The prior is one more observation of the coefficients, so a bootstrap draws it anew too.

        Otherwise the refits would be shrunk twice, and all alike where the data say little.
        """
        whiteners = self._whiteners(layout, scale_matrices(quantities))
        own = quantities.exogenous[:, :, : layout.shape.own_regressors]
        fitted = np.concatenate([own, quantities.ar], axis=2)
        centres = fitted if is_simulated else self._known.mean(own.shape[2], layout.lags)
        return replace(self, centres=centres + _noise(whiteners, rng))

    def described(self, value: float) -> str:
        own = self.settings
        words = [f"tightness {own.tightness:.3g}"] if own.tightness else []
        words += [f"pooling {own.pooling:g}"] + [f"decay {own.decay:g}"] * (own.decay != 1)
        words += [f"sum of coefficients {own.sum_of_coefficients:g}"] * bool(
            own.sum_of_coefficients
        )
        return f"Minnesota with {', '.join(words)}"

    def least_periods(self, layout: Layout) -> float:
        """A regime's data must weigh as much as the prior of its covariance does."""
        return max(layout.dim + 2, _FEWEST_PERIODS)

    def compiled(self, units: Units, sample: design.Sample) -> list[design.Term]:
        layout, beliefs = units.observed.layout, self._beliefs(units)
        moved = sample.covariates[0] - carried_forward(units.observed.covariates)[0]
        covariates = replace(self._known.covariates, mean=self._known.covariates.mean + moved)
        laws = self._laws(layout, covariates) + self._shared_laws(units)
        forms = [form for law in laws for form in law.forms(layout)]
        normalisers = None
        if self.density_form is not None:
            correlation = self._correlation(layout)
            normalisers = normalisers_of(units, beliefs, correlation, self.density_form)
        terms = [minnesota(beliefs, normalisers)]
        return [*terms, sum_of(forms)] if forms else terms

    def pseudo_data(self, units: Units) -> np.ndarray:
        """A regime's prior given the other regimes, for which the linear VAR stands in."""
        beliefs, layout = self._beliefs(units), units.observed.layout
        pulls = np.linalg.inv(self._correlation(layout))[0]
        linear = LinearPosterior(self._known, units.observed).regime_coefficients
        linear = linear * _term_scales(units) / units.scale[:, None]
        mean = linear + (beliefs.mean[: layout.dim] - linear) * pulls.sum() / pulls[0]
        fitted = np.hstack([np.eye(mean.shape[1]), mean.T])
        moments = pulls[0] * fitted.T @ beliefs.precision @ fitted
        moments[-layout.dim :, -layout.dim :] += np.diag(beliefs.variances)
        return moments

    def _correlation(self, layout: Layout) -> np.ndarray:
        pooling = self.settings.pooling
        return pooling + (1 - pooling) * np.eye(layout.spec.regimes)

    def _beliefs(self, units: Units) -> Beliefs:
        layout, known = units.observed.layout, self._known
        sizes = layout.shape.own_regressors, layout.lags
        scales, means = _term_scales(units), known.regressors.mean
        centres = (
            [known.mean(*sizes)] * layout.spec.regimes if self.centres is None else self.centres
        )
        return Beliefs(
            mean=np.vstack([each * scales / units.scale[:, None] for each in centres]),
            precision=known.precision(*sizes) / np.outer(scales, scales),
            pooling=self.settings.pooling,
            level=units.standardised(known.values.mean, means),
            regressor_means=(means - units.regressor_centre) / units.regressor_scale,
            variances=(known.scale / units.scale) ** 2,
            copies=_copies(layout),
        )

    def _laws(self, layout: Layout, covariates: Spread) -> list[Law]:
        """The laws of all that has no units of the variables."""
        laws: list[Law] = list(layout.rule.prior(layout.slots.rule, covariates))
        laws += map(Tails, _first_slots(layout.df_block))
        return [*laws, *map(Skewness, _first_slots(layout.skewness_block))]

    def _shared_laws(self, units: Units) -> list[Law]:
        """The laws of a GSMVAR's regressors, whose effect is on the variables' levels."""
        layout, known = units.observed.layout, self._known
        if not layout.shape.shared_regressors:
            return []
        factors = units.regressor_scale / units.scale[:, None]
        sds = _SHARED_EFFECT * known.values.sd[:, None] / known.regressors.sd * factors
        means = -factors * (0.0 if units.removed is None else units.removed)
        cells = zip(layout.slots.exogenous[0].ravel(), means.ravel(), sds.ravel(), strict=True)
        return [Normal.of(slot, mean, sd**2) for slot, mean, sd in cells]

    def log_density(self, layout: Layout, params: np.ndarray) -> float:
        """The normalised log density of the parameters, in the data's units."""
        known, flat, quantities = self._known, layout.flat_of(params), layout.unpack(params)
        scales = scale_matrices(quantities)
        laws = self._laws(layout, known.covariates) + self._shared_laws(_data_units(layout))
        return float(
            self._of_covariances(layout, quantities, scales)
            + self._of_coefficients(layout, flat, scales)
            + self._of_locations(layout, quantities, scales)
            + sum(law.log_density(layout, flat) for law in laws)
        )

    def log_density_of_rule(self, layout: Layout, params: np.ndarray) -> float:
        """The weight rule's part of `log_density`."""
        laws = layout.rule.prior(layout.slots.rule, self._known.covariates)
        return sum(law.log_density(layout, layout.flat_of(params)) for law in laws)

    def drawn_dynamics(self, layout: Layout, count: int, rng: np.random.Generator) -> np.ndarray:
        """Rows of slots, with the coefficients and the rule's normal laws drawn from the prior."""
        from scipy.stats import invwishart

        origin, known, dim = layout.flat_of(np.zeros(layout.size)), self._known, layout.dim
        flats, slots = np.tile(origin, (count, 1)), coefficient_slots(layout)
        for law in layout.rule.prior(layout.slots.rule, known.covariates):
            if isinstance(law, Normal):
                slopes = free_slopes(layout, law.slots)
                noise = (
                    rng.normal(size=(count, len(law.centre)))
                    + law.centre
                    - law.whitener @ origin[law.slots]
                )
                flats[:, law.slots] += (
                    slopes @ np.linalg.lstsq(law.whitener @ slopes, noise.T)[0]
                ).T
        # Of a common covariance, the mean of the inverse scale matrices has this law too.
        distinct = layout.spec.regimes // _copies(layout)
        scales = invwishart.rvs(dim + 2, np.diag(known.scale**2), count * distinct, rng)
        mean, slopes = (
            known.mean(layout.shape.own_regressors, layout.lags),
            free_slopes(layout, slots),
        )
        for flat, own in zip(flats, np.reshape(scales, (count, distinct, dim, dim)), strict=True):
            whiteners = self._whiteners(layout, own)
            drawn = mean + _noise(whiteners, rng)
            if slopes.shape[-1] < slots.size:
                target = whitened(whiteners, (drawn - origin[slots])[..., None])[:, 0]
                drawn = (
                    origin[slots] + slopes @ np.linalg.lstsq(whitened(whiteners, slopes), target)[0]
                )
            flat[slots] = drawn
        return flats

    def _of_covariances(self, layout: Layout, quantities: Quantities, scales: np.ndarray) -> float:
        """Each covariance is a multiple of a scale matrix with the inverse Wishart law."""
        dim, copies, scale = layout.dim, _copies(layout), self._known.scale
        units, df = np.outer(scale, scale), dim + 2
        covariances = (quantities.cov / units)[::copies]
        traces = np.trace(np.linalg.inv(scales / units), axis1=1, axis2=2).sum() / copies
        # How much wider a covariance is than its scale matrix, on average over directions.
        widening = np.exp(
            (np.linalg.slogdet(quantities.cov)[1] - np.linalg.slogdet(scales)[1]) / dim
        )
        widening = widening.reshape(-1, copies).mean(axis=1)
        gammas = dim * (dim - 1) / 4 * math.log(math.pi)
        gammas += sum(math.lgamma((df - j) / 2) for j in range(dim))
        each = df * dim / 2 * np.log(widening / 2) - gammas - (dim + 1) * np.log(scale).sum()
        each -= (df + dim + 1) / 2 * np.linalg.slogdet(covariances)[1]
        return float(each.sum() - traces / 2)

    def _whiteners(self, layout: Layout, scales: np.ndarray) -> list[np.ndarray]:
        """The factors (regimes, equations, terms) of the coefficients' Kronecker precision."""
        correlation = self._correlation(layout)
        precision = self._known.precision(layout.shape.own_regressors, layout.lags)
        precisions = np.linalg.inv(correlation), np.linalg.inv(scales).mean(axis=0), precision
        return [np.linalg.cholesky(each).T for each in precisions]

    def _of_coefficients(self, layout: Layout, flat: np.ndarray, scales: np.ndarray) -> float:
        slots, whiteners = coefficient_slots(layout), self._whiteners(layout, scales)
        gaps = flat[slots] - self._known.mean(layout.shape.own_regressors, layout.lags)
        residuals = whitened(whiteners, gaps[..., None])[:, 0]
        return conditional_log_density(residuals, whitened(whiteners, free_slopes(layout, slots)))

    def _of_locations(self, layout: Layout, quantities: Quantities, scales: np.ndarray) -> float:
        """Given the coefficients, a regime's drift at the data's means has its scale matrix."""
        known, long_run = self._known, long_run_matrices(quantities.ar)
        effects = quantities.exogenous @ known.regressors.mean
        if layout.regression.shares_regressors:
            effects = long_run @ effects[0]
        drifts = quantities.intercept + effects - long_run @ known.values.mean
        whiteners = np.linalg.inv(np.linalg.cholesky(scales))
        slopes = free_slopes(layout, layout.slots.location)
        slopes = whiteners @ (long_run @ slopes if layout.by_mean else slopes)
        return conditional_log_density(
            (whiteners @ drifts[:, :, None]).ravel(), np.vstack(list(slopes))
        )

    def parameters_saved(
        self, observed: Observations, quantities: Quantities, filtered: Filtered
    ) -> float:
        """The share of each coefficient's precision that the prior supplies, summed over them."""
        layout, scales = observed.layout, scale_matrices(quantities)
        slopes = free_slopes(layout, coefficient_slots(layout))
        if not slopes.size:
            return 0.0
        root = whitened(self._whiteners(layout, scales), slopes)
        own = observed.current[:, : layout.shape.own_regressors]
        terms = observed.counted(np.hstack([own, observed.lags(quantities)[:-1]]))
        # Fat tails add information about a mean.
        gains = 1 - 2 / (quantities.df + layout.dim + 2)
        precisions = np.linalg.inv(scales) * gains[:, None, None]
        information = layout.combination.regression_information(
            filtered.counted(), terms, precisions
        )
        flat_slopes, prior = slopes.reshape(len(information), -1), root.T @ root
        whole = flat_slopes.T @ information @ flat_slopes + prior
        units = np.outer(*[whole.diagonal() ** -0.5] * 2)
        return float(np.trace(np.linalg.solve(whole * units, prior * units)))


def shrinkage_in(estimate: Estimate) -> Shrinkage | None:
    """An estimate's prior, calibrated if it has had data."""
    terms = estimate.terms if estimate.has_terms else estimate.layout.composition.terms
    return next((term for term in terms if isinstance(term, Shrinkage)), None)


def tightness_notes(estimate: Estimate) -> list[str]:
    """A note if the linear model, which sees no regimes, chose a prior that leaves them alike."""
    shrinkage, given = shrinkage_in(estimate), estimate.spec.prior
    if (
        not shrinkage
        or getattr(given, "tightness", None)
        or estimate.layout.regression.has_common_ar
    ):
        return []
    if (tightness := shrinkage.settings.tightness or math.inf) >= _NO_ROOM:
        return []
    return [
        worded(
            "The linear model chose a tightness of {:.2g}, which leaves the regimes' dynamics no"
            " room to differ. If they may, bands are far too narrow: set `tightness=0.5`.",
            tightness,
        )
    ]


def log_prior_of(estimate: Estimate) -> float:
    """See ``Model.log_prior``."""
    if (shrinkage := shrinkage_in(estimate)) is None:
        raise input_error("This model has no prior; fit it with `prior=True`.")
    if shrinkage.calibration is None:
        raise input_error("The prior takes its scales from data; `use model.apply(data)`.")
    return shrinkage.log_density(estimate.layout, estimate.vector)


def _noise(whiteners: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """A draw of the coefficients less their mean, whatever the constraints."""
    shape = tuple(map(len, whiteners))
    return whitened(list(map(np.linalg.inv, whiteners)), rng.normal(size=(*shape, 1))).reshape(
        shape
    )


def _first_slots(block: Block) -> np.ndarray:
    """One slot for each parameter, so that a shared one has its law once."""
    return block.slot[np.unique(block.column, return_index=True)[1]]


def _copies(layout: Layout) -> int:
    """How many regimes share each covariance. Its prior counts once."""
    return layout.spec.regimes if layout.errors.has_common_cov else 1


def _term_scales(units: Units) -> np.ndarray:
    layout = units.observed.layout
    own = units.regressor_scale[: layout.shape.own_regressors]
    return np.append(own, np.tile(units.scale, layout.lags))


def _data_units(layout: Layout) -> Units:
    none, dim, count = np.zeros(0), layout.dim, len(layout.regressors)
    observed = Observations(layout, none, none, none, none, np.zeros(0, bool))
    return Units(observed, np.zeros(dim), np.ones(dim), np.zeros(count), np.ones(count))


def scale_matrices(quantities: Quantities) -> np.ndarray:
    """Each regime's covariance, less what fat tails add to it."""
    if quantities.impacts is None or quantities.shock_df is None:
        return quantities.cov * (1 - 2 / quantities.df)[:, None, None]
    return quantities.impacts * (1 - 2 / quantities.shock_df) @ quantities.impacts.mT
