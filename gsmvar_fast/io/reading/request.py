"""The checked options that say how to read a table."""

from dataclasses import dataclass

from gsmvar_fast.errors import InputError
from gsmvar_fast.io.reading.sample import Bound
from gsmvar_fast.messages import option


@dataclass(frozen=True)
class Request:
    """The arguments of `read_data` that apply once the table is found, in one form each."""

    columns: list[str | int] | None
    start: Bound
    end: Bound
    date_column: str | int | None
    dayfirst: bool | None
    frequency: str | None
    decimal: str | None
    missing: list[str]
    allow_gaps: bool

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('decimal')} is '.' or ',', not {self.decimal!r}.")
        if self.columns == []:
            raise InputError(f"{option('columns')} is empty. Leave it out to read all variables.")

    @property
    def ignores_dates(self) -> bool:
        """Whether the rows are to be taken in the order of the file."""
        return self.date_column == "none"
