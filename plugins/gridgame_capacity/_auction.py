"""Clears offers of firm capacity against a demand curve, in all scenarios at once."""

import numpy as np

#: Less than this share of the demand is rounding, and must not set the price.
_DUST = 1e-10


class Auction:
    """Demand is the first point's price up to its MW, linear between points, and ends at the last.

    One point makes it vertical. Its price may then be infinite, and a shortage clears at the
    dearest offer. Offers above `cap` are never accepted.
    """

    def __init__(self, quantities: np.ndarray, prices: np.ndarray, cap: float = np.inf) -> None:
        self.quantities, self.prices = quantities, prices
        self.cap = min(cap, prices[0])

    def clear(self, offers: np.ndarray, firm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The share of each offer that is accepted, and the lowest price that clears the market.

        `firm` and the shares are (sellers, cases); `offers` may be (sellers, 1). Equal offers are
        accepted in the same proportion.
        """
        if offers.shape[1] == 1:
            cheaper, tied = (offers > offers.T) @ firm, (offers == offers.T) @ firm
        else:
            cheaper = np.array([(firm * (offers < own)).sum(axis=0) for own in offers])
            tied = np.array([(firm * (offers == own)).sum(axis=0) for own in offers])
        dust = _DUST * self.quantities[-1]
        room = self._demand(offers) - cheaper
        taken = (room > dust) & (firm > 0)
        shares = np.minimum(room / np.maximum(tied, dust), 1.0) * taken
        price = np.where(taken, offers, -np.inf).max(axis=0)
        if self.cap < np.inf:
            total = (shares * firm).sum(axis=0)
            bid = np.minimum(np.interp(total, self.quantities, self.prices), self.cap)
            price = np.where(total < self.quantities[-1] - dust, np.maximum(price, bid), price)
        return shares, np.where(price > -np.inf, price, 0.0)

    def _demand(self, offers: np.ndarray) -> np.ndarray:
        """The most that is wanted at each price."""
        wanted = self.quantities[-1]
        if len(self.prices) > 1:
            last = (-self.prices).searchsorted(-offers, side="right") - 1
            following = np.minimum(last + 1, len(self.prices) - 1)
            fall = self.prices[last] - self.prices[following]
            along = (self.prices[last] - offers) / np.where(fall > 0, fall, np.inf)
            start = self.quantities[last]
            wanted = start + along * (self.quantities[following] - start)
        return np.where(offers <= self.cap, wanted, 0.0)
