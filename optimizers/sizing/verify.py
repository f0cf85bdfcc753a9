"""A design as a written file, with the verdict of a fresh simulation of it."""

from dataclasses import dataclass

from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.sources import with_pump, with_raised_source

from ..search.problem import Design
from .certification import Certificate
from .problem import SizingProblem
from .pumping import Pumping
from .verdict import Verdict, verify_file


@dataclass(frozen=True, eq=False)
class WrittenDesign:
    design: Design
    model: Model  # design.inp, read afresh
    verdict: Verdict
    head: float = 0.0  # that the pump adds
    is_within_rating: bool = True
    certificate: Certificate | None = None
    confidence: float | None = None  # that the certificate must show

    @property
    def feasible(self) -> bool:
        is_certain = self.confidence is None or bool(
            self.certificate and self.certificate.certifies(self.confidence)
        )
        return self.verdict.feasible and self.is_within_rating and is_certain


def write_and_verify(
    problem: SizingProblem,
    design: Design,
    pumping: Pumping | None = None,
    head: float = 0.0,
    flow: float = 0.0,
) -> WrittenDesign:
    """`flow` is the greatest at which a pump curve must still give the head."""
    options = problem.options
    model = options.source.with_document(options.written(design))
    if pumping and head and pumping.as_curve:
        model = model.with_document(with_pump(model, pumping.source, flow, head))
    elif pumping and head:
        model = model.with_document(with_raised_source(model, pumping.source, head))
    return WrittenDesign(
        design, model, verify_file(model, problem.cases, options.twin_names(), options.source.network), head
    )
