"""From a study's [rules] to the rules of the problem. Those that no design can keep are refused."""

import numpy as np

from headworks.optimizers.sizing.narrowing import branch_flows
from headworks.optimizers.sizing.options import Options
from headworks.optimizers.sizing.rules import STILL, Rules, RuleTables
from headworks.simulators.epanet.run import Run, peak_times
from headworks.simulators.errors import InputError, some_of

from ...files.inputs import SupplyInputs
from .study import RuleKeys


def rules_of(keys: RuleKeys, options: Options, inputs: SupplyInputs, full_demand: Run) -> Rules:
    rules = Rules(keys.taper, keys.uniform_runs, keys.max_sizes, peak_times(full_demand)[0])
    if rules.max_sizes:
        with inputs.origin.at("rules", "max_sizes"):
            _refuse_too_few_sizes(RuleTables(rules, options), options)
    if rules.taper and len(full_demand.times):
        with inputs.origin.at("rules", "taper"):
            _refuse_branches_that_must_widen(RuleTables(rules, options), options, full_demand)
    return rules


def _refuse_too_few_sizes(tables: RuleTables, options: Options) -> None:
    """Pipes whose choices have no size in common need one each."""
    must_be_laid = np.flatnonzero((tables.size > 0).all(axis=1))
    taken: set[float] = set()
    pipes = []
    for variable in must_be_laid[np.argsort(tables.size[must_be_laid].max(axis=1), kind="stable")]:
        if taken.isdisjoint(sizes := tables.size[variable].tolist()):
            taken.update(sizes)
            pipes.append(options.variables[variable].pipes[0])
    if len(pipes) > (tables.rules.max_sizes or 0):
        raise InputError(
            f"pipes {some_of(pipes)} can have no size in common, by their catalogs and their limits on "
            f"velocity. Allow {len(pipes)} sizes or more."
        )


def _refuse_branches_that_must_widen(tables: RuleTables, options: Options, full_demand: Run) -> None:
    """Refuse a branch that can never taper. Its direction of flow is known, whatever the sizes."""
    network = options.source.network
    step = full_demand.row_at(tables.rules.peak_time)
    narrowest = np.zeros(len(network.links))
    widest = network.diameter.round(6)
    for variable, sizes in zip(options.variables, tables.size, strict=True):
        links = [network.link_index[pipe] for pipe in variable.pipes]
        narrowest[links] = sizes.min()
        widest[links] = np.maximum(sizes.max(), widest[links] * (sizes.min() == 0))

    for link, flow in branch_flows(network, full_demand.demand[[step]]).items():
        junction = network.start[link] if full_demand.flow[step, link] > 0 else network.end[link]
        others = np.setdiff1d(np.flatnonzero((network.start == junction) | (network.end == junction)), [link])
        is_bound = junction < network.junctions and len(others) and network.is_pipe[others].all()
        if (
            is_bound
            and flow[0] > STILL
            and narrowest[link] > widest[others].max()
            and not network.has_inflow[junction]
        ):
            show = network.units.show
            raise InputError(
                f"pipe {network.links[link]} must be at least {show(narrowest[link], 'diameter')}, but "
                f"nothing that feeds it at junction {network.nodes[junction]} can be wider than "
                f"{show(widest[others].max(), 'diameter')}. Offer smaller sizes, lower min_diameter, or size "
                "those pipes too."
            )
