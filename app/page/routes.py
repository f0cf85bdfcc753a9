"""What the page may ask of the server. A function that is not async runs in a thread of its own."""

from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import quote

import numpy as np
from fastapi import APIRouter, Body, Depends, FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import TypeAdapter
from starlette.requests import ClientDisconnect

from headworks.simulators.errors import HeadworksError, InputError
from headworks.simulators.text import LARGEST_FILE, read_bytes

from ..files.output import CHECKPOINT
from ..files.polygons import Polygon, as_geojson, read_polygons
from ..studies.demos import DEMOS
from ..studies.starters.facts import facts_of
from . import project, results, studies, tables
from .assistants import Assistants
from .forms import form_of
from .mistakes import Mistake, mistakes_in_keys, mistakes_with_model
from .model_maps import map_of_row, plain_map
from .models import Models, add_example, jobs_for, title_of
from .run_records import RunRecord, result_in, to_go_on, with_doubled_budget, with_next_seed
from .runs import Runs
from .studies import StudyFile

_PATIENCE_TO_CHECK = 10.0  # seconds; a job reads its keys and tables first, and then runs today's model
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# A report may come from anyone. Its scripts run, but as a stranger to the page, and with no network.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-modals allow-downloads; default-src 'none'; img-src data: blob:; "
    "script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; frame-ancestors 'self'"
)


class _Page:
    def __init__(self, assistants: Assistants, runs: Runs) -> None:
        self.assistants = assistants
        self.runs = runs
        self.models = Models(assistants)
        self.drafts = tables.Drafts()


def _page_of(request: Request) -> _Page:
    page: _Page = request.app.state.page
    return page


Page = Annotated[_Page, Depends(_page_of)]
Named = Annotated[Path, Depends(project.path_of)]  # by the parameter `name`
Key = Annotated[tuple[int | str, ...], Body(min_length=1)]
Text = Annotated[str, Body(embed=True)]

router = APIRouter()


def application(prefix: str, assistants: Assistants, runs: Runs) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.page = _Page(assistants, runs)
    app.include_router(router, prefix=prefix)
    for kind in (HeadworksError, OSError, ClientDisconnect):
        app.add_exception_handler(kind, lambda _, error: _json({"error": str(error)}, status=400))
    return app


_ANYTHING: TypeAdapter[Any] = TypeAdapter(Any)


def _json(content: Any, status: int = 200) -> Response:
    """FastAPI's own encoding would hold the server up for a second over a large map."""
    return Response(_ANYTHING.dump_json(content), status, media_type="application/json")


def _download(name: str, data: bytes) -> Response:
    disposition = f"attachment; filename*=utf-8''{quote(name, safe='')}"
    return Response(data, media_type="application/octet-stream", headers={"Content-Disposition": disposition})


@router.get("/")
@router.get("/static/{name}")
def static(name: str = "index.html") -> Response:
    folders = (files("headworks.report"), files("headworks.page") / "static")
    found = {path.name: path for folder in folders for path in folder.iterdir()}
    if name not in found or Path(name).suffix not in _MEDIA_TYPES:
        return _json({"error": "The page has no such file."}, status=404)
    return Response(found[name].read_bytes(), media_type=_MEDIA_TYPES[Path(name).suffix])


@router.get("/project")
def get_project(page: Page) -> Response:
    paths, folders = project.contents()
    listed = [studies.listed_study(path) for path in paths if path.suffix.lower() == ".toml"]
    runs = []
    for folder in folders:
        with suppress(InputError, OSError):  # another program may have removed it, or spoilt its study
            runs.append(results.listed_run(folder, page.runs))
    return _json(
        {
            "folder": str(Path.cwd()),
            "largestFile": LARGEST_FILE,
            "models": [path.as_posix() for path in paths if path.suffix.lower() == ".inp"],
            "studies": [study | {"title": title_of(study["task"])} for study in listed if study],
            "runs": sorted((run for run in runs if run["task"]), key=lambda run: -run["time"]),
            "examples": {name: demo.title for name, demo in DEMOS.items()},
        }
    )


@router.post("/folder")
def post_folder(digests: Annotated[dict[str, str], Body(embed=True, min_length=1)]) -> str:
    return project.folder_for(digests).as_posix()


@router.post("/file")
async def post_file(path: Named, request: Request) -> str:
    return (await run_in_threadpool(project.add_file, path, await request.body())).as_posix()


@router.get("/file")
def get_file(path: Named) -> Response:
    return _download(path.name, read_bytes(path))


@router.post("/example")
def post_example(name: str) -> str:
    return add_example(name).as_posix()


@router.get("/map")
def get_map(page: Page, path: Named, encoding: str | None = None) -> Response:
    return _json(page.assistants.call(plain_map, path, encoding))


@router.get("/today")
def get_today(page: Page, path: Named, encoding: str | None = None) -> Response:
    inspection, todays_map = page.models.today(path, encoding)
    problems = inspection.record["problems"]
    return _json(
        {"map": todays_map, "lines": inspection.lines, "problems": problems, "jobs": jobs_for(inspection)}
    )


@router.post("/study")
def post_study(page: Page, model: Named, task: Text) -> str:
    study, *table_paths = studies.start_study(page.models.today(model, None)[0], task, None)
    page.drafts.owners |= dict.fromkeys(table_paths, (study, None))
    return study.as_posix()


@router.post("/copy")
def post_copy(page: Page, path: Named) -> str:
    page.drafts.owners.clear()
    return studies.copy_study(path).as_posix()


def _state(study: StudyFile) -> Response:
    """A study that cannot be read as a form has only its text, and the fault."""
    state: dict[str, Any] = {"text": study.text, "command": studies.command_for(study.path)}
    try:
        mistakes = _as_dicts(mistakes_in_keys(study.task, study.values))
        state |= {"title": title_of(study.task), "values": study.values, "mistakes": mistakes}
    except InputError as error:
        state["fault"] = str(error)
    with suppress(InputError):
        state["model"] = study.model.as_posix()
    return _json(state)


def _as_dicts(mistakes: list[Mistake]) -> list[dict[str, Any]]:
    return [mistake._asdict() for mistake in mistakes]


@router.get("/study")
def get_study(path: Named) -> Response:
    return _state(StudyFile.read(path))


@router.post("/key")
def post_key(path: Named, key: Key, value: Annotated[Any, Body()] = None) -> Response:
    return _state(studies.set_key(path, key, value))


@router.post("/text")
def post_text(path: Named, text: Text, earlier: Text) -> Response:
    return _state(studies.set_text(path, text, earlier))


@router.get("/form")
def get_form(page: Page, path: Named) -> Response:
    study = StudyFile.read(path)
    facts = None
    with suppress(HeadworksError):  # the check of the study tells of it, at the model's field
        facts = facts_of(page.models.today(study.model, study.encoding)[0], study.task)
    return _json(form_of(study.task, facts))


@router.get("/mistakes")
def get_mistakes(page: Page, path: Named) -> Response:
    study = StudyFile.read(path)
    mistakes = mistakes_in_keys(study.task, study.values)
    if not mistakes:
        with suppress(TimeoutError):  # the run itself will find what there was no time for
            order = study.to_run({})
            mistakes = page.assistants.call(
                mistakes_with_model, study.task, *order, patience=_PATIENCE_TO_CHECK
            )
    return _json(_as_dicts(mistakes))


@router.get("/table")
def get_table(path: Named, given: str) -> Response:
    study = StudyFile.read(path)
    return _json(tables.sheets_in(study.file(given), study.encoding))


@router.post("/table")
def post_table(
    page: Page, path: Named, key: Key, rows: Annotated[list[list[str]], Body()], given: str | None = None
) -> Response:
    return _state(page.drafts.save(StudyFile.read(path), key, given, tables.as_csv(rows), ".csv"))


@router.get("/polygons")
def get_polygons(path: Named, given: str) -> Response:
    study = StudyFile.read(path)
    source = study.file(given)
    polygons = read_polygons(source, read_bytes(source), study.crs, study.encoding)
    return _json([(zone, [ring.tolist() for ring in rings]) for zone, rings in polygons])


@router.post("/polygons")
def post_polygons(
    page: Page,
    path: Named,
    key: Key,
    polygons: Annotated[list[tuple[str, list[list[tuple[float, float]]]]], Body()],
    given: str | None = None,
) -> Response:
    study = StudyFile.read(path)
    shapes = [Polygon(zone, [np.array(ring) for ring in rings if ring]) for zone, rings in polygons]
    return _state(page.drafts.save(study, key, given, as_geojson(shapes, study.crs), ".geojson"))


@router.post("/start")
def post_start(page: Page, path: Named) -> str:
    study = StudyFile.read(path)
    if mistakes := mistakes_in_keys(study.task, study.values):
        raise InputError(f"{study.origin.place(*mistakes[0].key)}: {mistakes[0].text}")
    page.drafts.owners.clear()
    return page.runs.start(RunRecord(path.as_posix(), study.text)).as_posix()


@router.get("/run")
def get_run(page: Page, folder: Named) -> Response:
    return _json(results.shown_run(folder, page.runs))


@router.post("/run")
def post_run(
    page: Page, folder: Named, action: Literal["stop", "cancel", "resume", "longer", "reseed"]
) -> str:
    """Act on a run, and give the name of the run to show next."""
    if action == "stop":
        page.runs.stop(folder)
    elif action == "cancel":
        page.runs.cancel(folder)
    elif action == "reseed":
        folder = page.runs.start(with_next_seed(folder))
    elif action == "longer":  # in a new folder, since a cheaper design may have other side effects
        record = with_doubled_budget(folder)
        folder = page.runs.start(record, read_bytes(project.path_of((folder / CHECKPOINT).as_posix())))
    else:
        page.runs.go_on(folder, to_go_on(folder))
    return folder.as_posix() if folder.exists() else ""


@router.get("/report")
def get_report(folder: Named) -> Response:
    report = read_bytes(project.path_of((folder / "report.html").as_posix()))
    return Response(report, media_type="text/html", headers={"Content-Security-Policy": _REPORT_POLICY})


@router.get("/archive")
def get_archive(folder: Named) -> Response:
    return _download(f"{folder.name}.zip", results.archive_of(folder))


@router.get("/front")
def get_front(folder: Named) -> Response:
    return _json(results.front_of(folder))


@router.get("/row-map")
def get_row_map(page: Page, folder: Named, row: int) -> Response:
    encoding = (result_in(folder) or {}).get("study", {}).get("encoding")
    return _json(page.assistants.call(map_of_row, folder, row, results.original_model(folder), encoding))


@router.get("/row")
def get_row(folder: Named, row: int) -> Response:
    return _download(*results.row_download(folder, row))
