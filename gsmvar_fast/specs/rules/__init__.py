"""One file per weight rule, with its family. The line that imports it here registers it.

Families are listed, and compared, in this order.
"""

# isort: off
from .stationary import GSMVAR as GSMVAR
from .logit import LMVAR as LMVAR
from .markov import MSVAR as MSVAR
from .constant import MVAR as MVAR
from .score import SMVAR as SMVAR
from .stvar import STVAR as STVAR
