from ._grid import Grid as Grid
from ._market import Microgrid as Microgrid
