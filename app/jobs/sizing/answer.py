"""The head of a sized or checked design's report: its sentence, its figures and its works."""

from collections import Counter

from headworks.optimizers.service.loading_cases import LimitKind
from headworks.optimizers.service.outcomes import lowest_pressure_in
from headworks.optimizers.sizing.options import KEEP, Option
from headworks.simulators.errors import counted

from ...measures.registry import PIPE_MEASURES
from ...report.content import Figure, Work, listed, money, rounded
from ..faults import figure_of
from ..service.limits import noun_of
from .loading_cases import in_case
from .sized_network import SizedNetwork


def sentence(sized: SizedNetwork, limits: str) -> str:
    holds = sized.written.feasible
    certificate = sized.written.certificate
    chance = f" with a reliability of {certificate.reliability:.1%}" if certificate else ""
    if sized.is_check and holds:
        return f"the network meets {limits}{chance}"
    if sized.is_check:
        outcomes = sized.verdict.outcomes
        failing = sum(not outcome.holds for outcome in outcomes)
        cases = f" in {failing:,} of its {len(outcomes):,} loading cases" * (
            failing > 0 and len(outcomes) > 1
        )
        return f"the network does not meet the limits{cases}"
    if sized.obstacles and not holds:
        return "no pipe sizes can meet the limits, so this design is only the nearest attempt"
    if not holds:
        return "no design was found that meets the limits, so this one is only the nearest attempt"

    units = sized.model.network.units
    lengths = _lengths_bought(sized)
    parts = [f"{rounded(length, 'length', units)} of {kind} pipe" for kind, length in lengths.items()]
    if sized.pump:
        parts.append(f"a pump of {rounded(sized.pump.head_m, 'length', units)} head")
    if not parts:
        return f"today's pipes meet {limits}{chance}, so nothing needs to be built"
    cost = money(sized.cost) + (" a year" if sized.pump else " including the pumping" * bool(sized.energy))
    if sized.is_todays:
        return (
            f"today's sizes, or the nearest on offer, meet {limits}{chance} and nothing cheaper was "
            f"found: {listed(parts)} costs "
            f"{cost}"
        )
    return f"a design with {listed(parts)} meets {limits}{chance}, at a cost of {cost}"


def figures(sized: SizedNetwork) -> list[Figure]:
    if eased := lowest_where_eased(sized):
        service = [*_reliability(sized), eased, *_highest_velocity(sized)]
    else:
        service = [
            *_reliability(sized),
            *tightest_limit(sized),
            *_lowest_pressure(sized),
            *_highest_velocity(sized),
        ]
    if sized.is_check:
        outcomes = sized.verdict.outcomes
        cases = Figure(
            "Loading cases that hold", f"{sum(one.holds for one in outcomes):,} of {len(outcomes):,}"
        )
        return [cases, *service] if len(outcomes) > 1 else service
    units = sized.model.network.units
    length = _lengths_bought(sized).get("new", 0.0)
    cost = Figure("Yearly cost" if sized.pump else "Cost", money(sized.cost), against_today(sized))
    own = [cost, Figure("New pipe", rounded(length, "length", units), pipes_done(sized, names_pipes=True))]
    if sized.pump:
        own.append(
            Figure("Pump head", units.show(sized.pump.head_m, "length"), f"at source {sized.pump.source}")
        )
    if energy := sized.energy:
        own.append(Figure("Pumping", money(energy.present_value), "its present value, as part of the cost"))
    return own + service


def against_today(sized: SizedNetwork) -> str:
    """The cost beside that of today's sizes, where the two can be compared."""
    if not (sized.cost_before and sized.written.feasible) or sized.is_todays:
        return ""
    change = round(sized.cost, 4) / sized.cost_before - 1
    compared = f"{abs(change):.1%} {'more' if change > 0 else 'less'} than" if change else "the same as"
    return f"{compared} today's sizes at these prices"


def pipes_done(sized: SizedNetwork, names_pipes: bool = False) -> str:
    counts = Counter(option.action for option in sized.chosen.values())
    actions = [measure.action for measure in PIPE_MEASURES if counts[measure.action]]
    return ", ".join(
        f"{counted(counts[action], 'pipe') if names_pipes else format(counts[action], ',')} {action.done}"
        for action in actions
    )


def tightest_limit(sized: SizedNetwork) -> list[Figure]:
    if not sized.verdict.margins:
        return []
    tightest = sized.verdict.margins[0]
    units = sized.model.network.units
    value, bound = (figure_of(one, tightest.kind, units) for one in (tightest.value, tightest.bound))
    place = f"{noun_of(tightest.kind)} {tightest.element}{in_case(tightest.case)}"
    return [Figure("Tightest limit", value, f"at {place}, against {bound}")]


def lowest_where_eased(sized: SizedNetwork) -> Figure | None:
    """The lowest pressure in the cases whose limits were eased to today's, and its place."""
    lowest = lowest_pressure_in(
        [one for one in sized.verdict.outcomes if one.name in sized.basis.eased_cases]
    )
    if lowest is None:
        return None
    pressure = figure_of(lowest.value, LimitKind.MIN_PRESSURE, sized.model.network.units)
    return Figure("Lowest where today fails", pressure, f"at junction {lowest.element}{in_case(lowest.case)}")


def _reliability(sized: SizedNetwork) -> list[Figure]:
    certificate = sized.written.certificate
    if certificate is None:
        return []
    asked = (
        f"{100 * certificate.confidence:g}% is asked" if certificate.confidence else "of all limits together"
    )
    return [Figure("Reliability", f"{certificate.reliability:.2%}", asked)]


def _lowest_pressure(sized: SizedNetwork) -> list[Figure]:
    """There is none where the lowest pressure is the tightest limit too."""
    lowest = lowest_pressure_in(sized.verdict.outcomes)
    if not lowest or any(lowest.value == margin.value for margin in sized.verdict.margins[:1]):
        return []
    pressure = sized.model.network.units.show(lowest.value, "pressure")
    return [Figure("Lowest pressure", pressure, f"at junction {lowest.element}{in_case(lowest.case)}")]


def _highest_velocity(sized: SizedNetwork) -> list[Figure]:
    velocity = sized.verdict.outcomes[0].max_velocity
    if velocity is None:
        return []
    shown = sized.model.network.units.show(velocity, "velocity")
    return [Figure("Highest velocity", shown, "under the model's own loading")]


def _lengths_bought(sized: SizedNetwork) -> dict[str, float]:
    """The metres of pipe that are paid for, by a word such as "new" or "relined"."""
    network = sized.model.network
    lengths: dict[str, float] = {}
    for pipe, (action, product) in sized.chosen.items():
        if product:
            kind = "new" if action.lays_a_pipe else action.done
            lengths[kind] = lengths.get(kind, 0.0) + float(network.length[network.link_index[pipe]])
    return lengths


def works(sized: SizedNetwork) -> list[Work]:
    """The works are in the order of the measures, and within each the widest come first."""
    network = sized.source.network
    show = network.units.show
    order = [measure.action for measure in PIPE_MEASURES]

    def rank(chosen: tuple[str, Option]) -> tuple[int, float, int]:
        pipe, (action, product) = chosen
        return order.index(action), -product.diameter if product else 0.0, network.link_index[pipe]

    listed_works = []
    for pipe, (action, product) in sorted(sized.chosen.items(), key=rank):
        link = network.link_index[pipe]
        if product:
            size = f"{show(product.diameter, 'diameter')} {product.name}".rstrip()
            has_size = action.lays_a_pipe and not network.is_unsized[link]
            today = show(network.diameter[link], "diameter") * has_size
            work = Work(action.task.format(size), pipe, today, sized.pipe_costs[pipe], network.length[link])
            listed_works.append(work)
        elif action != KEEP:
            listed_works.append(Work(action.task, pipe, cost=0.0))
    if pump := sized.pump:
        listed_works.append(
            Work(f"Add a pump of {show(pump.head_m, 'length')} head at source {pump.source}", "")
        )
    return listed_works
