"""Writes the times in controls and rules so that EPANET acts at exactly the intended second."""

from ..units import clock


def control_time(seconds: int) -> str:
    """The time as text for the end of a line, since it may carry a comment.

    EPANET turns a time into hours, and then drops the fraction of a second: it reads 8:12 as 8:11:59. Such a
    time has its last minutes written as seconds, which round another way. Decimal hours would do for EPANET,
    but WNTR cannot read them as a clock time.
    """
    for carried in range(seconds % 60, seconds + 1, 60):
        if _as_epanet_reads(seconds - carried, carried) == seconds:
            as_seconds = f":{carried:02d}  ;{clock(seconds)}" if carried else ""
            return clock(seconds - carried) + as_seconds
    return clock(seconds)


def _as_epanet_reads(whole_minutes: int, carried: int) -> int:
    """The second that EPANET reads. Both parts are in seconds, and are summed in EPANET's order."""
    hours, minutes = divmod(whole_minutes // 60, 60)
    return int(3600 * (hours + minutes / 60 + carried / 3600))
