from . import datasets, transforms
from .errors import *
from .estimation.settings import Admissibility, Search
from .io.reading import read_data
from .specs import *
