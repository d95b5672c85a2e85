"""The comparison as JSON and as Markdown."""

import json
from collections.abc import Sequence
from statistics import geometric_mean

from benchmarks import console
from benchmarks.peers.comparison import OUR_DEFAULT, OURS, Result
from benchmarks.timing import TARGET, K
from benchmarks.workload import DENSE_CORPORA

Case = dict[str, Result]  # by system


def cases(results: Sequence[Result]) -> dict[tuple[str, str], Case]:
    """The results by corpus and divergence."""
    grouped: dict[tuple[str, str], Case] = {}
    for result in results:
        grouped.setdefault((result.corpus, result.divergence), {})[result.system] = result
    return grouped


def as_json(results: Sequence[Result]) -> str:
    """Every measured point."""
    records = [result._asdict() | {"curve": [point._asdict() for point in result.curve]} for result in results]
    return json.dumps({"processor": console.processor(), "k": K, "recall": TARGET, "results": records}, indent=1)


def speed_table(results: Sequence[Result]) -> str:
    """A row per corpus and divergence, and a column per system."""
    grouped = cases(results)
    rows = [{"corpus": corpus, "divergence": name} | cells(case) for (corpus, name), case in grouped.items()]
    if means := _mean_leads([grouped.get((corpus, "js"), {}) for corpus in DENSE_CORPORA]):
        rows.append({"corpus": f"geometric mean of {', '.join(DENSE_CORPORA)}", "divergence": "js"} | means)
    title = f"Queries per second at recall@{K} = {TARGET} on one thread, with infoindex's lead in brackets."
    return f"{title} {console.processor()}.\n\n{console.table(rows)}\n"


def settings_table(results: Sequence[Result]) -> str:
    """What each system ran with, or why it did not run."""
    rows = [
        {key: getattr(result, key) for key in ("corpus", "items", "divergence", "system", "settings")}
        for result in results
        if result.system != OUR_DEFAULT
    ]
    title = (
        "Settings. An ef_construction under 200 was lowered to bound the build time, which may cost that peer speed."
    )
    return f"{title}\n\n{console.table(rows)}\n"


def cells(case: Case) -> dict[str, str]:
    """Each system's speed in words."""
    return {system: _cell(result, _lead(case, system)) for system, result in case.items()}


def _cell(result: Result, lead: float | None) -> str:
    if not result.curve:
        return "left out"
    if result.speed is None:
        best = max(result.curve, key=lambda point: point.recall)
        return f"recall only {best.recall:.3f}, at {console.rate(best.speed)}"
    text = console.rate(result.speed)
    if result.system == OUR_DEFAULT or result.curve[0].recall >= TARGET:  # measured there, not interpolated
        text += f" at {result.curve[0].recall:.4f}"
    return f"{text} ({lead:.2f}×)" if lead else text


def _lead(case: Case, system: str) -> float | None:
    if system in (OURS, OUR_DEFAULT) or not all(name in case and case[name].speed for name in (OURS, system)):
        return None
    return case[OURS].speed / case[system].speed


def _mean_leads(main: Sequence[Case]) -> dict[str, str]:
    leads = {system: [_lead(case, system) for case in main] for system in main[0]}
    return {system: f"({geometric_mean(values):.2f}×)" for system, values in leads.items() if all(values)}
