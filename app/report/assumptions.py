"""What a study set or took by default, and how its result was made, in the reader's words."""

from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from headworks.simulators.errors import InputError, counted, some_of
from headworks.simulators.units import Dimension, UnitSystem

from ..studies.declaring import DeclaredKey, MeasuredIn, keys_of
from ..studies.declaring import Section as StudySection
from ..studies.keys import Study
from .content import Facts, Section

_NOT_ASSUMED = ("task", "model", "search", "name", "variables", "objectives", "constraints")
_SHARES = (
    *("interest_rate", "repair_rate", "energy_factor", "efficiency", "share", "local_loss", "peak"),
    *("confidence", "cost_confidence", "rating_confidence", "sweep_confidence", "sweep_spread"),
    *("demand_cv", "min_pressure_cv", "roughness_cv"),
)
_RANGES = ("volume", "orifice", "night")
_PER = {
    "price": "per kWh",
    "energy_price": "per kWh",
    "demand_charge": "per kW",
    "carbon": "kg of CO2 per kWh",
}
_CHOICES = {
    ("apply_to", "demand"): "junctions that draw water",
    ("apply_to", "all"): "all junctions",
    ("trade_off", "network_resilience"): "network resilience",
    ("source", "length"): "spread by pipe length",
    ("source", "model"): "the model's own emitters and cracks",
    ("combine", "weighted"): "their weighted sum",
    ("combine", "worst"): "the worst",
    ("write_as", "source"): "a raised source",
    ("write_as", "curve"): "a pump with a curve",
}
_MOST_VALUES = 12  # of one key
_MOST_ENTRIES = 24  # of a repeated section


def study_sections(study: Study, units: UnitSystem, worked_out: Mapping[str, str]) -> list[Section]:
    """A list of facts for each section of the study. `worked_out` has the job's own words for some keys."""

    def facts_of(values: StudySection, keys: list[DeclaredKey]) -> Iterator[tuple[str, str]]:
        for key in keys:
            value = getattr(values, key.name)
            is_given = key.name in values.model_fields_set and value is not None
            is_idle = key.name.startswith("sweep_") and not getattr(values, "sweep")  # noqa: B009
            if key.name in _NOT_ASSUMED or is_idle:
                continue
            if key.section:
                if value is not None:
                    facts = facts_of(value, key.inner_keys)
                    yield key.label, "; ".join(f"{label.lower()}: {text}" for label, text in facts)
            elif is_given or value or key.name in worked_out:
                text = worked_out[key.name] if key.name in worked_out else _in_words(value, key, units)
                if text:
                    yield key.label, text + " (by default)" * (not is_given)

    keys = [key for key in study.keys_in_reading_order() if key.name not in _NOT_ASSUMED]
    sections = []
    for key in filter(lambda key: key.section, keys):
        value = getattr(study, key.name)
        entries = value if key.is_repeated else [value] * (value is not None)
        for number, entry in enumerate(entries[:_MOST_ENTRIES], start=1):
            name = getattr(entry, "name", None) or str(number) * (len(entries) > 1)
            title = f"{key.label}: {name}" if name else key.label
            sections.append(Section(title, facts=list(facts_of(entry, keys_of(type(entry))))))
        if len(entries) > _MOST_ENTRIES:
            sections.append(
                Section(key.label, facts=[("Not listed here", f"{len(entries) - _MOST_ENTRIES:,} more")])
            )
    sections.append(Section("Model", facts=list(facts_of(study, [key for key in keys if not key.section]))))
    return [section for section in sections if section.facts]


def _in_words(value: Any, key: DeclaredKey, units: UnitSystem) -> str:
    if isinstance(value, pd.DataFrame):
        return f"a table of {counted(len(value), 'row')}"
    if isinstance(value, Path):
        return value.name
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        pairs = (
            f"{'all' if name == '*' else name}: {_in_words(one, key, units)}" for name, one in value.items()
        )
        return some_of(pairs, _MOST_VALUES)
    if isinstance(value, list):
        parts = [
            f"({_in_words(one, key, units)})" if isinstance(one, list) else _in_words(one, key, units)
            for one in value
        ]
        return " to ".join(parts) if key.name in _RANGES else some_of(parts, _MOST_VALUES)
    if measured := key.mark(MeasuredIn):
        return _quantity(value, measured.dimension, units)
    if isinstance(value, str):
        return "all" if value == "*" else _CHOICES.get((key.name, value), value)
    if key.name in _SHARES:
        return f"{100 * value:.10g}%"
    return f"{value:,.10g} {_PER.get(key.name, '')}".rstrip()


def _quantity(value: str | float, dimension: Dimension, units: UnitSystem) -> str:
    try:
        in_si, _ = units.read(value, dimension)
    except InputError:  # it is a word or a share, such as "today" or "30 %"
        return str(value)
    return f"{in_si / 60:g} min" if dimension == "time" and 0 < in_si < 3600 else units.show(in_si, dimension)


def provenance(record: Mapping[str, Any]) -> Facts:
    """What it takes to make the same result again."""
    versions = record["versions"]
    search = record["study"]["search"]
    engine = f"EPANET {versions['epanet']}" if "epanet" in versions else f"SWMM {versions['swmm']}"
    effort = f"{record['simulations']:,} simulations in {record['seconds']:.0f} s"
    facts = [
        ("Figures", f"from a fresh run of the design's model file in {engine}"),
        ("Program", f"Headworks {versions['headworks']}"),
    ]
    if "method" in search:
        parameters = [
            f"{name.replace('_', ' ')} {value}" for name, value in search.get("parameters", {}).items()
        ]
        facts += [
            (
                "Method",
                ", ".join([search["method"], *parameters, f"on {counted(search['workers'], 'worker')}"]),
            ),
            ("Search", f"{effort} ({record['ending']})"),
        ]
    else:
        facts.append(("Check", effort))
    hashes = record["input_sha256"].items()
    return [
        *facts,
        ("Seed", str(record["seed"])),
        *((PurePosixPath(name).name, f"SHA-256 {digest[:16]}") for name, digest in hashes),
    ]
