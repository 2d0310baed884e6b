from ._evaluator import Evaluator as Evaluator
from ._evaluator import bounds as bounds
from ._quadratic import Quadratic as Quadratic
from ._tree import evaluate as evaluate
from ._tree import substitute as substitute
