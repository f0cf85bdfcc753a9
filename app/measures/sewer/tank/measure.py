"""The measure of storage."""

from ...measure import SewerMeasure
from .variables import Orifice, Volume


class Tank(SewerMeasure):
    variables = (Volume(), Orifice())
