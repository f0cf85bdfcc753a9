"""How the storage methods choose and change a tank's outlet. Their moves know the kinds of tank only here.

A tank holds water back if it has an orifice or a side weir. A plain tank only fills as the sewer does.
"""

from random import Random

from headworks.simulators.swmm.tanks import OffLineTank, Tank, ThrottledTank

from .formulation import Formulation
from .sites import TankSite, orifice_for
from .trials import Trial


def holds_back(tank: Tank) -> bool:
    return isinstance(tank, ThrottledTank | OffLineTank)


def holding_tank(
    problem: Formulation, site: TankSite, volume: float, trial: Trial, share: float, random: Random
) -> Tank:
    """A tank that holds water back, of a random kind among those that the site offers.

    An orifice passes this share of the trial's peak inflow when the tank is full. A weir's crest lies at this
    share of the trial's highest water level.
    """
    node = site.node
    depth = problem.sewer.network.depth[node]
    tanks = []
    if site.may_be_in_line:
        orifice = orifice_for(share * trial.peak_inflow[node], depth, problem.orifice_coefficient)
        tanks.append(site.throttled_tank(volume, orifice))
    if site.off_line:
        tanks.append(site.off_line_tank(volume, share * trial.fill[node] * depth))
    return random.choice(tanks)


def with_scaled_outlet(site: TankSite, tank: Tank, factor: float) -> Tank:
    """The tank with its orifice or its weir's crest multiplied by the factor. Below 1, it holds back more.

    A plain tank counts as one with the widest orifice that fits, and any wider orifice makes a tank plain.
    """
    if isinstance(tank, OffLineTank):
        return site.off_line_tank(tank.volume, factor * tank.crest)
    widest = site.orifices_that_fit.high
    orifice = factor * (min(tank.orifice, widest) if isinstance(tank, ThrottledTank) else widest)
    return site.plain_tank(tank.volume) if orifice > widest else site.throttled_tank(tank.volume, orifice)
