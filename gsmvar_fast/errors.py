"""The exception and the warnings that users can catch or filter."""


class InputError(ValueError):
    """Bad data, parameters, options or files. The text names the cause and the remedy."""


class GsmvarWarning(UserWarning):
    """Base class of every warning of this package."""


class DataWarning(GsmvarWarning):
    """The data are usable but suspect, such as a series that seems to have a unit root."""


class EstimationWarning(GsmvarWarning):
    """An estimate should not be taken at face value: inadmissible, rarely reached or separated."""


class InferenceWarning(GsmvarWarning):
    """A standard error, test or band is missing or rests on a condition that fails here."""
