"""The checked options that say how to read a table."""

from dataclasses import dataclass

from gsmvar_fast.errors import InputError

from ..messages import option
from .sample import Bound


@dataclass(frozen=True)
class Request:
    """The arguments of `read_data` that say how to read the file, in one form each."""

    columns: list[str | int] | None
    sheet: str | int | None
    start: Bound
    end: Bound
    conditions: dict[str, list[str]]
    date_column: str | int | None
    dayfirst: bool | None
    frequency: str | None
    allow_gaps: bool
    header: int | None
    missing: list[str]
    as_zero: list[str]
    decimal: str | None
    separator: str | None
    encoding: str | None
    names: list[str] | None
    first_period: Bound
    working_days: bool

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('decimal')} is '.' or ',', not {self.decimal!r}.")
        for name in ("separator", "encoding"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{option(name)} takes text, not {value!r}.")
        for name in ("dayfirst", "allow_gaps"):
            if (value := getattr(self, name)) not in (None, True, False):
                raise InputError(f"{option(name)} is True or False, not {value!r}.")
        if self.columns == []:
            raise InputError(f"{option('columns')} is empty. Leave it out to read all variables.")
        if both := set(self.missing) & set(self.as_zero):
            raise InputError(f"{min(both)!r} is both {option('missing')} and {option('as_zero')}.")
        if self.names is not None and len(set(self.names) - {""}) < max(len(self.names), 1):
            raise InputError(f"{option('names')} needs a different name for each variable.")

    @property
    def ignores_dates(self) -> bool:
        """Whether the rows are to be taken in the order of the file."""
        return self.date_column == "none"
