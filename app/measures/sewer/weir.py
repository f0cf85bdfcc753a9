"""A weir's crest is raised or lowered."""

from collections.abc import Sequence

from headworks.optimizers.custom.values import Values
from headworks.simulators.swmm.edits import Change, Editor
from headworks.simulators.swmm.link_changes import MovedCrest
from headworks.simulators.swmm.model import SwmmModel

from ...studies.elements import Elements, of_kind
from ..measure import SewerMeasure
from ..variables import SewerVariable


class Height(SewerVariable):
    """The height is that of the crest above the floor of the weir's inlet."""

    name = "height"
    dimension = "length"
    may_be_zero = True

    def elements(self, model: SwmmModel) -> Elements:
        return of_kind("weir", model.network.links, model.network.link_kind)

    def today(self, editor: Editor, weir: int) -> float:
        return editor.crest_today(weir)

    def changes(self, editor: Editor, values: Values) -> Sequence[Change]:
        return [MovedCrest(weir, height) for weir, height in self.by_index(editor, values).items()]


class Weir(SewerMeasure):
    variables = (Height(),)
