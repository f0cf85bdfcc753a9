from functools import partial

import pytest
from networks import CATALOG, QUICK

import headworks


@pytest.fixture
def size(write):
    def size(text, catalog=CATALOG, **options):
        group = {} if "pipes" in options else {"catalog": write("catalog.csv", catalog)}
        return headworks.size(write("model.inp", text), **QUICK | group | options)

    return size


@pytest.fixture
def size_bare(size):
    """With the study's own limits alone, and none of today's service."""
    return partial(size, allow_worse="all")


@pytest.fixture
def check(write):
    def check(text, **options):
        return headworks.check(write("model.inp", text), **options)

    return check


@pytest.fixture
def written(write):
    """A result's design, as a file."""
    return lambda result: write("design.inp", result.design)
