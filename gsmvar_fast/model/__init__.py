"""The result of ``fit`` and ``fix``: a facade over analysis, presentation and the store."""

from typing import Any, Self

from ..analysis import conversions
from ..analysis.results import plots
from ..specs.data import checked_frame
from .projected import Projected


class Model(Projected):
    """A specification with parameter values and, usually, data. It never changes.

    Get one from ``spec.fit``, ``spec.fix`` or ``load``. Every ``plot`` method returns a
    Matplotlib figure.
    """

    def __repr__(self) -> str:
        fit = "no data" if self._frame is None else f"loglik {self.loglik:.3f}"
        return f"<Model {self.spec} of {', '.join(self.variables)}: {fit}>"

    def apply(self, data: Any) -> Self:
        """The same parameters on other data, with the same columns."""
        return self._derive(self._vector, checked_frame(data, self._layout.columns))

    def swap_parametrization(self) -> Self:
        """The same model with regime means in place of intercepts, or the reverse."""
        return conversions.swap_parametrization(self)

    def unconstrained(self) -> Self:
        """The same process in reduced form, with intercepts and no constraints; not refitted."""
        return conversions.unconstrained(self)

    def save(self, path: Any, *, overwrite: bool = False) -> None:
        """Write the model, its data and its rounds to an HDF5 file that ``load`` opens."""
        from ..storage import save

        save(self, path, overwrite)
