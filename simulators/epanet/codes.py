"""The toolkit's codes, under its own names without the prefix EN_."""

FIRST_ERROR = 100  # lower return codes are warnings
UNBALANCED = 1  # the warning that the solver has not converged
UNSTABLE = 2  # the warning that it converged only after the status of every link was fixed

# Counts
NODECOUNT = 0
TANKCOUNT = 1  # this counts the reservoirs too
LINKCOUNT = 2
PATCOUNT = 3
CONTROLCOUNT = 5
RULECOUNT = 6

# Properties of a node
ELEVATION = 0
PATTERN = 2
EMITTER = 3
INITQUAL = 4
TANKLEVEL = 8
DEMAND = 9
HEAD = 10
QUALITY = 12
TANKDIAM = 17
MINVOLUME = 18
VOLCURVE = 19
MINLEVEL = 20
MAXLEVEL = 21
TANKVOLUME = 24
MAXVOLUME = 25
CANOVERFLOW = 26

# Properties of a link
DIAMETER = 0
LENGTH = 1
ROUGHNESS = 2
MINORLOSS = 3
INITSTATUS = 4
INITSETTING = 5
FLOW = 8
SETTING = 12
ENERGY = 13  # a pump's power, in kW
LINKPATTERN = 15
STATE = 16  # EN_PUMP_STATE, which tells the state of any link
PUMP_ECOST = 21
PUMP_EPAT = 22

# Times
DURATION = 0
HYDSTEP = 1
PATTERNSTEP = 3
PATTERNSTART = 4
REPORTSTEP = 5
REPORTSTART = 6
RULESTEP = 7
STARTTIME = 10

# Options
TRIALS = 0
ACCURACY = 1
EMITEXPON = 3
DEMANDMULT = 4
HEADLOSSFORM = 7
GLOBALPRICE = 9
GLOBALPATTERN = 10
DEMANDCHARGE = 11
SP_GRAVITY = 12
SP_VISCOS = 13
EXTRA_TRIALS = 14  # EN_UNBALANCED; with none, EPANET halts at a step that it cannot balance
DEMANDPATTERN = 23  # the default pattern; only 2.3 has this option
DDA = 0  # the demand-driven model
AGE = 2  # the kind of quality analysis
FLOW_UNITS = ("cfs", "gpm", "mgd", "imgd", "afd", "lps", "lpm", "mld", "cmh", "cmd", "cms")

# How a run starts
NOSAVE = 0  # from the flows of the run before
INITFLOW = 10  # from EPANET's own first guess

# Controls and rules
TIMER = 2
R_TIME = 9
R_IS_CLOSED = 2
MISSING = -1e10
