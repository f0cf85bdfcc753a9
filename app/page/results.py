"""What the page shows of a run, and what it hands out of its result."""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from headworks.simulators.errors import InputError
from headworks.simulators.text import read_bytes

from ..files.output import RESULT, files_listed_in
from ..files.saved import load
from ..jobs.registry import JOBS
from ..report.readable import in_words
from ..result import files_of_row
from ..studies.origin import leaves, names_in
from . import project
from .models import title_of
from .run_records import record_in, result_in, state_on_disk
from .runs import Runs
from .wording import all_keys, in_form_words

# Of a front's columns. Its map tells what a design does to each element, and the saving is given as a share.
_NOT_SHOWN = ("prv", "close", "water_saved_m3_per_year")


def listed_run(folder: Path, runs: Runs) -> dict[str, Any]:
    live = runs.live(folder)
    record = live.record if live else record_in(folder)
    result = result_in(folder) or {}
    task = result.get("task", "")
    if record and not task:
        task = str(record.study_file.values.get("task")).lower()
    state = state_on_disk(record, result or None)
    if live:
        state = "waiting" if live.began is None else "running"
    return {
        "name": folder.as_posix(),
        "task": task,
        "title": title_of(task),
        "study": record and record.study,
        "time": record.ordered if record else folder.stat().st_mtime,
        "state": state,
        "feasible": result.get("feasible"),
        "isEased": result.get("answer", {}).get("is_eased", False),
        "sentence": result.get("answer", {}).get("sentence", ""),
    }


def shown_run(folder: Path, runs: Runs) -> dict[str, Any]:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such run in the project's folder.")
    shown = listed_run(folder, runs)
    task = shown["task"]
    live = runs.live(folder)
    notes = live.notes if live else runs.last_notes.get(folder, [])
    shown["searches"] = task in JOBS and JOBS[task].searches
    if record := record_in(folder):
        shown["fault"] = in_form_words(record.fault, task)
    if live:
        shown["progress"] = live.progress()
        shown["ahead"] = next((at for at, run in enumerate(runs.queue) if run is live), 0)
    elif result := result_in(folder):
        notes = list(dict.fromkeys([*result["notes"], *notes]))
        shown["result"] = {
            "ending": result["ending"],
            "figures": result.get("answer", {}).get("figures", []),
            "summary": result["contents"]["summary"],
            "settings": _settings(result),
            "files": [*files_listed_in(result["contents"]), RESULT],
            "sideFiles": result.get("side_files", []),
            "hasFront": "front" in result["contents"]["tables"],
        }
    return shown | {"notes": [in_form_words(text, task) for text in notes]}


def _settings(result: Mapping[str, Any]) -> dict[str, str]:
    """Every key of the study that was run, by its label. A file is told by its content too."""
    labels = {key.path: key.label for key in all_keys(result["task"])}
    settings = {}
    for key, value in leaves(result["study"]):
        names = tuple(names_in(key))
        parts = [labels.get(names[: depth + 1], name) for depth, name in enumerate(names)]
        entries = [f" no. {part + 1}" for part in key if isinstance(part, int) and part]
        text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        if isinstance(value, bool):
            text = "yes" if value else "no"
        if digest := result["input_sha256"].get(text):
            text += f" ({digest[:8]})"
        if key not in (("search", "out"), ("search", "resume")):
            settings[": ".join([parts[0] + "".join(entries), *parts[1:]])] = text
    return settings


def front_of(folder: Path) -> dict[str, Any]:
    front = load(folder).tables.get("front")
    if front is None:
        raise InputError(f"{folder}: this result has no front.")
    shown = in_words(front[[name for name in front.columns if ":" not in name and name not in _NOT_SHOWN]])
    return {"headings": list(shown.columns), "rows": json.loads(shown.to_json(orient="values"))}


def original_model(folder: Path) -> Path | None:
    """The project's model that the run began from, unless it has been changed or removed since."""
    result = result_in(folder) or {}
    digests = set(result.get("input_sha256", {}).values())
    name = Path(result.get("study", {}).get("model", "").replace("\\", "/")).name
    namesakes = (project.path_of(path.as_posix()) for path in project.contents().files if path.name == name)
    return next((path for path in namesakes if project.digest_of(path) in digests), None)


def row_download(folder: Path, row: int) -> tuple[str, bytes]:
    """A design of the front and its name. One that needs side files comes in an archive with them."""
    name = f"{folder.name}-row-{row}"
    files = files_of_row(load(folder), row, f"{name}.inp")
    return (f"{name}.zip", _zipped(files)) if len(files) > 1 else next(iter(files.items()))


def archive_of(folder: Path) -> bytes:
    if (result := result_in(folder)) is None:
        raise InputError(f"{folder}: it holds no result. Run the study, or resume it.")
    names = [*files_listed_in(result["contents"]), RESULT]
    return _zipped({name: read_bytes(project.path_of((folder / name).as_posix())) for name in names})


def _zipped(files: Mapping[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()
