"""The measure of storage."""

from ...measure import SewerMeasure
from .variables import Orifice, Volume


class Storage(SewerMeasure):
    variables = (Volume(), Orifice())
