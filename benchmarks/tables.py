"""The stored results of the benchmarks, and the tables of the manual that are written from them.

A page has `<!-- results: NAME -->` where a table belongs. Run this file to write them all anew.
"""

import json
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from cases import Case, cases_of

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "benchmarks" / "results"
PAGES = (ROOT / "docs" / "benchmarks.md", ROOT / "docs" / "methods.md")
TASKS = ("size", "storage", "zone", "schedule")
SEARCHES = ("sizing", "front", "storage", "zoning", "scheduling")
WHOLE = "whole"  # the variant of a search that leaves nothing out

Row = dict[str, Any]

_PLACE = re.compile(r"(?m)^<!-- results: (\S+) -->\n(?:\n(?:\|.*\n)+)?")


def stored(name: str) -> list[Row]:
    path = RESULTS / f"{name}.jsonl"
    return list(map(json.loads, path.read_text(encoding="utf-8").splitlines())) if path.exists() else []


def store(name: str, rows: Iterable[Row]) -> None:
    """Keep the rows in the place of the earlier ones, and write the manual's tables anew."""
    lines = [f"{json.dumps(row, ensure_ascii=False)}\n" for row in rows]
    (RESULTS / f"{name}.jsonl").write_text("".join(lines), encoding="utf-8", newline="\n")
    print(table(name), flush=True)
    write_pages()


class Figure(NamedTuple):
    """This is one row of the table of speed and memory."""

    what: str
    figure: str
    beside: str = ""


def store_figures(script: str, figures: Iterable[Figure]) -> None:
    """Keep a script's rows in the place of its earlier ones."""
    rows = [
        {"What": one.what, "Figure": one.figure, "Beside": one.beside, "Script": script} for one in figures
    ]
    kept = [row for row in stored("speed") if row["Script"] != script]
    store("speed", sorted([*kept, *rows], key=lambda row: row["Script"]))


def markdown(rows: Sequence[Row]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)] if rows else []
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def shown(figure: float | None) -> str:
    if figure is None:
        return ""
    if math.isinf(figure):
        return "none holds"
    return f"{figure:,.{3 if abs(figure) < 10 else 2 if abs(figure) < 1000 else 0}f}"


def quality_row(case: Case, runs: list[Row]) -> Row:
    def figures(method: str) -> list[float]:
        """The best comes first, and a design that does not hold last."""
        found = [run["figure"] for run in runs if run["method"] == method]
        return sorted((case.sign * math.inf if one is None else one for one in found), reverse=case.sign < 0)

    own = figures(case.method)
    # The aim of a case that keeps today's service is for its worst seed, and the others' for their median.
    decisive = own[-1] if case.keeps_service else median(own)
    is_missed = case.aim is not None and case.sign * (decisive - case.aim) > 1e-6 * case.aim
    has_today = case.figure == "objective" and (case.keeps_service or case.task != "size")
    return {
        "Case": case.name,
        "Budget": f"{case.seconds} s" if case.seconds else f"{case.runs} runs",
        "Today": shown(runs[0]["today"] or None) if has_today else "",
        "Published": shown(case.published),
        "Aim": shown(case.aim) + " (missed)" * is_missed,
        "Median": shown(median(own)),
        "Worst seed": shown(own[-1]),
        "Seeds": len(own),
        "Baseline": f"{shown(figures(case.baseline)[0])} (`{case.baseline}`)" if case.baseline else "",
    }


def quality_rows(task: str) -> list[Row]:
    runs = stored(task)
    by_case = [(case, [run for run in runs if run["case"] == name]) for name, case in cases_of(task).items()]
    rows = [quality_row(case, its_runs) for case, its_runs in by_case if its_runs]
    return [{key: cell for key, cell in row.items() if any(other[key] for other in rows)} for row in rows]


class Loss(NamedTuple):
    """How a variant of a search compares with the whole search on one case."""

    case: str
    variant: str
    median: float
    worst: float
    loss: float  # as a share of the whole search's median, as is the next
    spread: float  # of the whole search's seeds


def losses(runs: list[Row]) -> list[Loss]:
    def figures(case: str, variant: str) -> list[float]:
        """Lower is better, and a failed run is the worst."""
        return sorted(
            (-1 if run["task"] == "zone" or run.get("maximises") else 1) * run["objective"]
            if run["feasible"]
            else math.inf
            for run in runs
            if (run["case"], run["variant"]) == (case, variant)
        )

    found = []
    for case, variant in dict.fromkeys((run["case"], run["variant"]) for run in runs):
        own = figures(case, variant)
        whole = figures(case, WHOLE)
        scale = abs(median(whole)) or 1.0
        loss = (median(own) - median(whole)) / scale
        found.append(
            Loss(case, variant, abs(median(own)), abs(own[-1]), loss, (whole[-1] - whole[0]) / scale)
        )
    return found


def ablation_rows() -> list[Row]:
    """For each proposer, the case on which its loss stands out most from the spread of seeds."""
    rows = []
    for search in SEARCHES:
        measured = [one for one in losses(stored(f"ablation-{search}")) if math.isfinite(one.spread)]
        for variant in dict.fromkeys(one.variant for one in measured if one.variant != WHOLE):
            best = max(
                (one for one in measured if one.variant == variant), key=lambda one: one.loss - one.spread
            )
            rows.append(
                {
                    "Search": search,
                    "Left out": f"`{variant.removeprefix('-')}`",
                    "Case": best.case,
                    "Loss": f"{100 * best.loss:z.2f} %" if math.isfinite(best.loss) else "none holds",
                    "Spread of seeds": f"{100 * best.spread:.2f} %",
                }
            )
    return rows


def table(name: str) -> str:
    if name.startswith("ablation"):
        return markdown(ablation_rows())
    return markdown(quality_rows(name) if name in TASKS else stored(name))


def with_tables(page: Path) -> str:
    return _PLACE.sub(
        lambda place: f"<!-- results: {place[1]} -->\n\n{table(place[1])}".rstrip("\n") + "\n",
        page.read_text(encoding="utf-8"),
    )


def write_pages() -> None:
    for page in PAGES:
        page.write_text(with_tables(page), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write_pages()
