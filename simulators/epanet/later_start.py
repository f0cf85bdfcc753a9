"""Opening a model so that its run begins at a later time of its patterns, clock, controls and rules."""

from dataclasses import replace

from ..units import DAY
from . import toolkit as en
from .model import Model


def opened_at(model: Model, start: int) -> en.Project:
    """Tank levels and link states are still those of the file."""
    if not start:
        return model.open()
    # EPANET 2.2 takes the clock from the file alone.
    minutes, seconds = divmod((model.network.clock_start + start) % int(DAY), 60)
    line = f" Start ClockTime {minutes // 60}:{minutes % 60:02d}:{seconds + 0.5}"  # it drops the fraction
    project = replace(model, document=model.document.extended("TIMES", [line])).open()
    project.set_seconds(en.PATTERNSTART, project.seconds(en.PATTERNSTART) + start)
    project.set_seconds(en.REPORTSTART, 0)
    for control in range(project.integer("EN_getcount", en.CONTROLCOUNT), 0, -1):
        kind, link, setting, node, time = project.get("EN_getcontrol", "iidid", control)
        if kind == en.TIMER and project.is_enabled("control", control):
            if time < start:
                project.call("EN_deletecontrol", control)
            else:
                project.call("EN_setcontrol", control, kind, link, setting, node, time - start)
    for rule in range(1, project.integer("EN_getcount", en.RULECOUNT) + 1):
        for premise in range(1, project.get("EN_getrule", "iiid", rule)[0] + 1):
            *_, variable, _, _, value = project.get("EN_getpremise", "iiiiiid", rule, premise)
            if variable == en.RULE_TIME:
                project.call("EN_setpremisevalue", rule, premise, value - start)
    return project
