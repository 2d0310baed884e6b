from ._generators import Generator as Generator
from ._generators import Solar as Solar
from ._generators import Turbine as Turbine
from ._generators import Wind as Wind
from ._load import Load as Load
from ._storage import Battery as Battery
from ._storage import Storage as Storage
