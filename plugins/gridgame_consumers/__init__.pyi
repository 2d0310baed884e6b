from ._consumer import Consumer as Consumer
from ._market import Incentive as Incentive
