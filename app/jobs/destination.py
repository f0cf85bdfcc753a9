"""Where a job's checkpoint and result go: the folder that the study names, a new one, or nowhere."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from headworks.optimizers.search.checkpoint import CheckpointStore
from headworks.simulators.errors import InputError

from ..files import checkpoint
from ..files.inputs import Inputs
from ..files.output import FILES_OF_JOB, OUTPUT_FILES
from ..files.output_folder import FolderTakenError, OutputFolder, claimed, claimed_new, numbered_folders
from ..files.study_identity import StudyIdentity
from ..result import Result, save_in, with_note
from ..studies.keys import OutputKeys, SearchKeys, Study

_ROOM_FOR_A_REPORT = 8_000_000  # bytes


class Destination(ExitStack):
    """A job's output folder, which no other job can use until this is closed."""

    def __init__(self, default: Path | None, tell: Callable[[str], None]) -> None:
        """`default` is the name for a new folder, where the study names none."""
        super().__init__()
        self._default = default
        self._tell = tell
        self._folder: OutputFolder | None = None
        self._is_left = False

    @property
    def path(self) -> Path | None:
        return self._folder.path if self._folder else None

    def claim(self, keys: OutputKeys) -> None:
        """Lock the folder.

        A default folder that is to be resumed is locked later, by `checkpoints`, because the study's tables
        help to find it.
        """
        resumes = isinstance(keys, SearchKeys) and keys.resume
        if keys.out:
            self._folder = self.enter_context(claimed(keys.out, keys.overwrite))
            if resumes:
                self._folder.resume()
        elif self._default and not resumes:
            self._folder = self.enter_context(claimed_new(self._default))

    def check(self, task: str, inputs: Inputs) -> None:
        """Fail now for whatever would keep the result from being written after a long search."""
        if self._folder:
            size = sum(path.stat().st_size for path in inputs.paths)
            names = FILES_OF_JOB.get(task, OUTPUT_FILES)
            self._folder.check(names, inputs.paths, _ROOM_FOR_A_REPORT + 3 * size)

    def checkpoints(
        self, study: Study, keys: SearchKeys, inputs: Inputs, started: float
    ) -> CheckpointStore | None:
        if not (keys.out or self._default):
            if keys.resume:
                place = inputs.origin.place("search", "resume")
                raise InputError(f"{place}: give `out` too, the folder with the checkpoint.")
            return None
        identity = StudyIdentity.of(study.model_copy(update={"search": keys}), inputs.hashes)
        if self._default and not keys.out:
            self._look_at_earlier_folders(self._default, keys, identity)
        assert self._folder is not None
        return checkpoint.open_store(self._folder, identity, started, keys.resume)

    def _look_at_earlier_folders(self, default: Path, keys: SearchKeys, identity: StudyIdentity) -> None:
        searched = checkpoint.newest_first(numbered_folders(default))
        of_study = next((path for path in searched if checkpoint.is_of_study(path, identity)), None)
        if keys.resume:
            # Where none is of this study, the newest is refused with the key or the file that differs.
            self.claim(keys.model_copy(update={"out": of_study or next(iter(searched), default)}))
            if of_study:
                self._tell(f"Resuming the search in {of_study}.")
        elif of_study and OutputFolder(of_study).has_unfinished_search:
            self._tell(
                f"{of_study} holds a search of this study that has not finished. This one starts anew in "
                f"{self.path}; --resume would go on with that one, and --out with --overwrite replace it."
            )

    def leave_as_it_is(self) -> None:
        """Save nothing, because the folder holds this result already, and perhaps exported rows too."""
        self._is_left = True

    def save(self, result: Result) -> Result:
        """A result that may not go into its folder goes into a new one beside it, so that neither is lost."""
        if self._folder is None or self._is_left:
            return result
        try:
            save_in(self._folder, result)
        except FolderTakenError as refusal:
            taken = self._folder
            beside = taken.path / "result" if taken.path.name in ("", "..") else taken.path
            self._folder = self.enter_context(claimed_new(beside))
            note = f"{refusal} So this result is in {self.path}."
            self._tell(note)
            result = with_note(result, note)
            taken.hand_search_to(self._folder)
            save_in(self._folder, result)
        return result
