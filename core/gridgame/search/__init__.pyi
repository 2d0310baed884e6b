from ._check import certify_by_search as certify_by_search
from ._check_game import certify_game_by_search as certify_game_by_search
from ._deviation import Deviation as Deviation
from ._deviation import search_deviation as search_deviation
from ._evaluated import EvaluatedGame as EvaluatedGame
from ._search import Search as Search
from ._smooth import SmoothGame as SmoothGame
