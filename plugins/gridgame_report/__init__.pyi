from ._notebook import figures as figures
from ._writer import Report as Report
