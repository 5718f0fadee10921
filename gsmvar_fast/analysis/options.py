"""What several analyses take from a user: the types of those options, and their checks."""

import datetime
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..arguments import Data

# One number or several.
Numbers: TypeAlias = float | Sequence[float] | np.ndarray
WholeNumbers: TypeAlias = int | Sequence[int] | np.ndarray
# A label of the data's rows. Text such as "2008Q3" and a year are read as dates.
Date: TypeAlias = str | int | pd.Period | datetime.date | np.datetime64
# Past rows, dates of the data, or "data" for all of its dates.
History: TypeAlias = Data | Date | slice | Sequence[Date | slice]
# A row per step, or values to hold.
Covariates: TypeAlias = Data | Mapping[str, Numbers] | float
