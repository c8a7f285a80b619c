"""The convergence criteria of `[sampler]`, by which every MCMC fit is judged."""

from typing import NamedTuple

from smokecast.core.settings import SamplerSettings
from smokecast.models.monte_carlo.diagnostics import Diagnostics


class Convergence(NamedTuple):
    """What is known of one fit's convergence."""

    diagnostics: Diagnostics
    divergences: int
    transitions: int

    def meets(self, criteria: SamplerSettings) -> bool:
        """Return whether R-hat, bulk and tail ESS and the divergences are all acceptable."""
        return self.shortfall(criteria) < 1 and not self.diverges(criteria)

    def shortfall(self, criteria: SamplerSettings) -> float:
        """Estimate how many times as many draws R-hat and ESS would need to meet the criteria.

        ESS grows in proportion to the draws, and R-hat squared less 1 shrinks in proportion.
        """
        rhat, bulk, tail = self.diagnostics
        by_ess = criteria.min_ess / max(min(bulk.min(), tail.min()), 1e-9)
        return float(max(by_ess, (rhat.max() ** 2 - 1) / (criteria.max_rhat**2 - 1)))

    def diverges(self, criteria: SamplerSettings) -> bool:
        """Return whether too large a share of the transitions was divergent."""
        return self.divergences > criteria.max_divergent_share * self.transitions
