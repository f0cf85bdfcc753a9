"""From a study's groups of pipes and their catalogs to the variables of the search."""

from pathlib import Path

import numpy as np
import pandas as pd

from headworks.optimizers.sizing.options import KEEP, Action, CatalogPipe, Option, PipeVariable
from headworks.optimizers.sizing.runs_of_pipes import with_runs_merged
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.input_limits import OPTIONS
from headworks.simulators.messages import Message

from ...files.catalog import Catalog, read_catalog
from ...files.inputs import SupplyInputs
from ...files.tables import Table
from ...measures.registry import PIPE_MEASURES
from ...studies.elements import pipes_of
from ...studies.values import Quantity
from .study import PipeGroupKeys, SizeStudy

_SAME_DIAMETER = 1e-6
_NO_CATALOG = Catalog([], Table("", []))
_SUSPECT_FACTOR = 5  # a model's typical pipe this far outside the catalog suggests a wrong unit


def variables_of(study: SizeStudy, inputs: SupplyInputs) -> list[PipeVariable]:
    """A pipe belongs to the first group that selects it."""
    network = inputs.model.network
    if not network.is_pipe.any():
        raise InputError(f"{inputs.model.name}: the model has no pipes to size. Add some under [PIPES].")
    all_pipes = pipes_of(network, inputs.note)
    catalogs: dict[object, Catalog] = {}

    def catalog_in(source: Path | pd.DataFrame | None) -> Catalog:
        """Many groups may name one table, which is read once."""
        key = id(source) if isinstance(source, pd.DataFrame) else source
        if key not in catalogs:
            columns = [column for measure in PIPE_MEASURES for column in measure.columns]
            catalogs[key] = read_catalog(source, network, inputs, columns)
            _note_suspect_units(catalogs[key], inputs)
        return catalogs[key]

    taken: set[str] = set()
    variables = []
    most_options = 0
    for number, group in enumerate(study.pipes):
        with inputs.origin.at("pipes", number, "select"):
            names = [name for name in all_pipes.matching(group.select) if name not in taken]
            if not names:
                raise InputError(
                    "earlier groups already hold all of these pipes. Put the narrower group first."
                )
        taken.update(names)
        catalog = _NO_CATALOG if group.actions == ["keep"] else catalog_in(group.catalog)
        if catalog.pipes and study.rules.min_diameter is not None:
            catalog = catalog._replace(pipes=_wide_enough(catalog.pipes, study.rules.min_diameter, inputs))
        with inputs.origin.at("pipes", number, "actions"):
            of_group = _variables_of_group(group, names, catalog, inputs)
        variables += of_group
        most_options = max(most_options, *(len(variable.options) for variable in of_group))
        with inputs.origin.at("pipes", number, "catalog"):
            OPTIONS.check(len(taken) * most_options)  # each pipe's row is as wide as the widest
    if study.rules.uniform_runs:
        with inputs.origin.at("rules", "uniform_runs"):
            return with_runs_merged(variables, network)
    return variables


def _wide_enough(
    catalog: list[CatalogPipe], min_diameter: Quantity, inputs: SupplyInputs
) -> list[CatalogPipe]:
    least = inputs.quantity(min_diameter, "rules", "min_diameter")
    if wide_enough := [pipe for pipe in catalog if pipe.diameter >= least - _SAME_DIAMETER]:
        return wide_enough
    show = inputs.units.show
    raise InputError(
        f"{inputs.origin.place('rules', 'min_diameter')}: {show(least, 'diameter')} is above the catalog's "
        f"largest size, {show(catalog[-1].diameter, 'diameter')}. Lower it, or add larger sizes."
    )


def _variables_of_group(
    group: PipeGroupKeys, names: list[str], catalog: Catalog, inputs: SupplyInputs
) -> list[PipeVariable]:
    model = inputs.model
    network = model.network
    wanted = [
        measure
        for measure in PIPE_MEASURES
        if measure.action.word in group.actions or (measure.action.closes and group.optional)
    ]
    shared: dict[object, tuple[tuple[Option, ...], set[Action]]] = {}
    variables = []
    restricted: dict[str, list[str]] = {}
    each_alone = [(name,) for name in sorted(names, key=network.link_index.__getitem__)]
    for members in [tuple(names)] if group.same_size else each_alone:
        pipes = tuple(name for name in members if name not in model.island_links)
        if not pipes:  # no water can reach them
            variables.append(PipeVariable(members, (Option(KEEP),)))
            continue
        links = [network.link_index[name] for name in pipes]
        fitting = [measure for measure in wanted if measure.fits(links, network)]
        key = tuple((measure, measure.options_depend_on(links, network)) for measure in fitting)
        if key not in shared:
            options = tuple(one for measure in fitting for one in measure.options(links, network, catalog))
            shared[key] = options, {option.action for option in options}
        options, actions = shared[key]
        if not options:
            raise InputError(
                f"nothing can be done with pipe {pipes[0]}. {wanted[0].restriction}. Allow 'keep' too."
            )
        for measure in wanted:
            if measure.action not in actions:
                restricted.setdefault(measure.restriction, []).extend(pipes)
        variables.append(PipeVariable(pipes, options))
    for restriction, pipe_names in restricted.items():
        inputs.note(f"{restriction}. This rules out: {some_of(pipe_names)}.")
    return variables


def _note_suspect_units(catalog: Catalog, inputs: SupplyInputs) -> None:
    network = inputs.model.network
    diameters_today = network.diameter[network.is_pipe & ~network.is_unsized]
    if not len(diameters_today):
        return
    typical = float(np.median(diameters_today))
    smallest = catalog.pipes[0].diameter
    largest = catalog.pipes[-1].diameter
    if not smallest / _SUSPECT_FACTOR < typical < largest * _SUSPECT_FACTOR:
        show = network.units.show
        inputs.note(
            Message(
                f"{catalog.table.name}: its sizes run from {show(smallest, 'diameter')} to "
                f"{show(largest, 'diameter')}, but the model's typical pipe is {show(typical, 'diameter')}.",
                "Check the unit in the header.",
            )
        )
