from ._network import Network as Network
from ._rows import Branch as Branch
from ._rows import Bus as Bus
from ._rows import DCLine as DCLine
from ._rows import Generator as Generator
