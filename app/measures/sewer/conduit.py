"""A round conduit is relaid at another size."""

from collections.abc import Sequence

from headworks.optimizers.custom.values import Values
from headworks.simulators.swmm.contents import has_round_section
from headworks.simulators.swmm.edits import Change, Editor
from headworks.simulators.swmm.link_changes import ResizedLink
from headworks.simulators.swmm.model import SwmmModel

from ...studies.elements import Elements, of_kind
from ..measure import SewerMeasure
from ..variables import SewerVariable


class Diameter(SewerVariable):
    """This kind of variable serves round orifices too."""

    name = "diameter"
    dimension = "diameter"

    def elements(self, model: SwmmModel) -> Elements:
        network = model.network
        nouns = [
            kind if is_round else f"{kind} with no round section"
            for kind, is_round in zip(network.link_kind, has_round_section(model), strict=True)
        ]
        return of_kind("round conduit or orifice", network.links, nouns, ("conduit", "orifice"))

    def today(self, editor: Editor, link: int) -> float:
        return editor.diameter_today(link)

    def editor_with(self, editor: Editor, values: Values) -> Editor:
        return editor.with_diameters(self.by_index(editor, values))

    def changes(self, editor: Editor, values: Values) -> Sequence[Change]:
        return [ResizedLink(link, diameter) for link, diameter in self.by_index(editor, values).items()]


class Conduit(SewerMeasure):
    variables = (Diameter(),)
