from ._market import Congestion as Congestion
from ._players import Aggregator as Aggregator
from ._players import Retailer as Retailer
