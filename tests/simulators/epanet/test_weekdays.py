"""Days of the week are read as people write them, and what could mean two things is refused."""

from itertools import combinations

import pytest

from headworks import InputError
from headworks.simulators.epanet.weekdays import days_in, name_of_days

WRITTEN = {
    (0, 1, 2, 3, 4): (
        *("Mon-Fri", "mon \u2013 fri", "Monday to Friday", "Mon. thru Fri.", "M-F", "Mo..Fr", "Week days"),
        *("all weekdays", "working days", "Mon, Tues, Weds, Thurs and Fri", "Weekdays only"),
    ),
    (5, 6): ("Sat-Sun", "Sat, Sun", "SAT/SUN", "Saturdays & Sundays", "Sa Su", "weekend", "all weekend"),
    (5,): ("Saturday", "every Saturday"),
    (0, 4, 5, 6): ("Fri-Mon", "Mon; Fri + weekends"),
    (0, 1, 2, 3, 4, 5, 6): ("all", "All days", "every day", "Everyday", "daily", "Sun-Sat"),
}


@pytest.mark.parametrize(("text", "days"), [(text, days) for days in WRITTEN for text in WRITTEN[days]])
def test_days_are_read_as_people_write_them(text, days):
    assert days_in(text) == days


@pytest.mark.parametrize(
    "text",
    [
        "1",
        "1-5",
        "T",
        "S-S",
        "WE",
        "Mon-Mon",
        "Mon-",
        "-",
        ",",
        "Mon-Wed-Fri",
        "all but Sun",
        "Sun & holidays",
    ],
)
def test_what_is_unclear_is_refused(text):
    with pytest.raises(InputError, match="Mon-Fri"):
        days_in(text)


def test_any_days_are_named_so_that_they_are_read_back():
    assert name_of_days((0, 2, 3, 6)) == "Wed-Thu, Sun-Mon"
    for count in range(1, 8):
        for days in combinations(range(7), count):
            assert days_in(name_of_days(days)) == days
