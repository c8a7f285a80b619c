"""What one fit hands to the next, whose data differ little: its modes and its adaptation."""

from typing import NamedTuple

from smokecast.models import Array


class WarmStart(NamedTuple):
    """A finished fit's modes, draws and tuning. It suits only a fit of the same parameters."""

    modes: Array  # (modes, size): flat points, by falling mass
    log_masses: Array  # (modes,)
    points: Array  # (chains, draws, size): thinned draws, from which to rebuild the whitening
    step_size: float
    step_share: float  # these three are those of the fit's last `hmc.Schedule`
    duration: float
    thinning: int
