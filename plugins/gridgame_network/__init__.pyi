from ._dc_model import DCModel as DCModel
from ._network import Network as Network
from ._power_flow import Dispatch as Dispatch
from ._power_flow import PowerFlow as PowerFlow
from ._rows import Branch as Branch
from ._rows import Bus as Bus
from ._rows import DCLine as DCLine
from ._rows import Generator as Generator
