"""The checked options that say how to read a table."""

from dataclasses import dataclass

from gsmvar_fast.messages import input_error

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
            raise input_error("``decimal`` is '.' or ',', not {!r}.", self.decimal)
        for name in ("separator", "encoding"):
            if not isinstance(value := getattr(self, name), str | None):
                raise input_error("``{}`` takes text, not {!r}.", name, value)
        for name in ("dayfirst", "allow_gaps"):
            if (value := getattr(self, name)) not in (None, True, False):
                raise input_error("``{}`` is True or False, not {!r}.", name, value)
        if self.columns == []:
            raise input_error("``columns`` is empty. Leave it out to read all variables.")
        if both := set(self.missing) & set(self.as_zero):
            raise input_error("{!r} is both ``missing`` and ``as_zero``.", min(both))
        if self.names is not None and len(set(self.names) - {""}) < max(len(self.names), 1):
            raise input_error("``names`` needs a different name for each variable.")

    @property
    def ignores_dates(self) -> bool:
        """Whether the rows are to be taken in the order of the file."""
        return self.date_column == "none"
