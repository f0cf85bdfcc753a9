"""The default sizing method: successive linear and integer programs, finished by local search.

From the top down:

    method                asks for attempts to improve the best design, until they gain no more
    proposers             the ways to make an attempt
    attempts              one attempt: relaxation, rounding and local search
    subproblem            what those share: the free variables, the sizes on `offer`, the events in `focus`
    relaxation            linear programs over split pipes, within a trust region (`program`)
    rounding              integer programs over whole sizes (`program`)
    local_search          annealing on the forecast, checked by EPANET (`walk`)
    descent               in their place, where pumps follow tanks: small steps that EPANET must confirm
    linearisation         candidate changes with their costs, their `forecast` and their `rule_effects`
    sensitivities         the hydraulics behind the forecast (`compensation`)
    event_forecast        the same in many fires and outages
    energy_forecast       and for the energy bill
"""
