from ._figures import risk_figures as risk_figures
from ._measures import CVaR as CVaR
from ._measures import Expectation as Expectation
from ._measures import MeanCVaR as MeanCVaR
from ._measures import WorstCase as WorstCase
from ._statistics import standard_deviation as standard_deviation
from ._statistics import value_at_risk as value_at_risk
