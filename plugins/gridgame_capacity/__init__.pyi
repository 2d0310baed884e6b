from ._customer import Customer as Customer
from ._market import CapacityMarket as CapacityMarket
from ._market import Disaster as Disaster
from ._retailer import Retailer as Retailer
