"""The conformance kit: named checks for each protocol, and Hypothesis strategies.

`check` needs nothing beyond gridgame. The decorator imports pytest and the strategies import
Hypothesis, each on first use; both come with the `testing` extra.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
