from ._piecewise import Piecewise as Piecewise
from ._populations import Genetic as Genetic
from ._populations import Swarm as Swarm
from ._stepped import SteppedBestResponse as SteppedBestResponse
from ._guided import Guided as Guided
