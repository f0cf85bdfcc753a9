"""Money over time: what capital costs each year, and what yearly sums are worth today."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Repayment:
    """Capital is repaid in equal sums, at the end of each year."""

    interest_rate: float
    years: float

    @property
    def annuity(self) -> float:
        """The share of the capital that is paid each year: the capital recovery factor."""
        rate = self.interest_rate
        return rate / (1 - (1 + rate) ** -self.years) if rate else 1 / self.years

    @property
    def present_value(self) -> float:
        """What a sum of 1 that is paid at the end of each year is worth today."""
        return 1 / self.annuity
