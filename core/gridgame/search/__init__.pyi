from ._evaluated import EvaluatedGame as EvaluatedGame
from ._search import Search as Search
from ._smooth import SmoothGame as SmoothGame
