from ._market import Demand as Demand
from ._market import Pool as Pool
