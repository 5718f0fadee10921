"""The exception and the warnings that users can catch or filter."""


class InputError(ValueError):
    """Bad data, parameters, options or files. The text names the cause and the remedy.

    The command line prints it with flags in place of arguments, and ends with exit code 2.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> try:
    ...     gf.GSMVAR(lags=2)
    ... except gf.InputError as error:
    ...     print(error)
    A model needs at least one regime: set gaussian or student.
    """


class GsmvarWarning(UserWarning):
    """Base class of every warning of this package.

    ``warnings.simplefilter("error", gf.GsmvarWarning)`` makes a script stop at any of them.
    """


class DataWarning(GsmvarWarning):
    """The data are usable but suspect.

    A series may seem to have a unit root, periods may be skipped, or a number such as -999 may
    look like a code for missing values.
    """


class EstimationWarning(GsmvarWarning):
    """An estimate should not be taken at face value.

    It may be inadmissible, unconverged or perfectly separated, or its search may not be settled.
    `Model.notes` keeps the doubts about an estimate.
    """


class InferenceWarning(GsmvarWarning):
    """A standard error, test or band is missing or rests on a condition that fails here."""
