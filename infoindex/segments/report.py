"""Describes an index for `Index.info`: what it holds, how it searches, and what recall was measured."""

from typing import Any

import numpy as np

from infoindex.segments.segment import Segment
from infoindex.segments.snapshot import Snapshot


def describe(snapshot: Snapshot, **known: Any) -> dict[str, Any]:
    """The facts about an index, and a summary of them in words.

    Each segment chooses its own search method, and that of the largest is reported. A folder of shards describes one
    shard, and overrides the facts that concern the whole folder through `known`.
    """
    space, settings = snapshot.space, snapshot.settings
    facts: dict[str, Any] = {
        "items": len(snapshot),
        "features": space.features.width,
        "divergence": space.divergence.name,
        "smoothing": space.smoothing,
        "ids": "strings" if snapshot.named else "integers",
        "named_features": space.features.named,
        "labelled_features": len(space.features.labels),
        "metadata": list(snapshot.metadata),
        "counting": snapshot.counting,
        "method": "scan",
        "recall": settings.recall,
        "measured_recall": 1.0,
        "effort": None,
        "seed": settings.seed,
        "segments": len(snapshot.segments),
    }
    if snapshot.segments:
        facts |= _search_method(max(snapshot.segments, key=lambda segment: segment.size), settings.recall)
    return {**facts, **known, "summary": _summary(facts | known)}


def _search_method(segment: Segment, recall: float) -> dict[str, Any]:
    """The method and parameters that the planner chose for a segment."""
    facts: dict[str, Any] = {
        "method": segment.method,
        "rows": "dense" if isinstance(segment.rows, np.ndarray) else "sparse",
    }
    if segment.graph is None or segment.calibration is None:
        return facts
    coder, effort = segment.graph.coder, segment.calibration.effort(recall, 10)
    return facts | {
        "map_size": coder.row_map.size,
        "projection": coder.projection.name,
        "dim": coder.projection.dim,
        "code_bits": coder.quantiser.max_level.bit_length(),
        "code_bytes": coder.code_bytes,
        "degree": segment.graph.arrays.links.shape[1],
        "rerank": segment.graph.plan.depth,
        "effort": effort,
        "checks_queries": bool(len(segment.calibration.rule.scores)),
        "measured_recall": round(segment.calibration.measured(effort, 10), 4) if effort else 1.0,
    }


def _summary(facts: dict[str, Any]) -> str:
    shards = f" in {facts['shards']:,} shard{'s' * (facts['shards'] != 1)}" if "shards" in facts else ""
    what = f"{facts['items']:,} items × {facts['features']:,} features{shards}, by {facts['divergence']}."
    if facts.get("shards_visited"):
        what += f" The shards are clustered, and a query visits {facts['shards_visited']:g} of them on average."
    elif facts.get("partition") == "clusters":
        what += " The shards are clustered, but a query visits all that could hold a neighbour."
    if facts["method"] != "hnsw":
        which = "The search of each shard" if facts.get("shards_visited") else "Every search"
        return f"{what} {which} is exact, by {'a bounded scan' if facts['method'] == 'scan' else 'posting lists'}."
    projection = "no projection" if facts["projection"] == "none" else f"a {facts['projection']} projection"
    how = (
        f"An hnsw graph finds candidates on {facts['code_bytes']}-byte codes ({facts['dim']:,} dimensions, "
        f"{projection}), and the exact divergence ranks them."
    )
    if facts["effort"] is None and not facts.get("shards_visited"):
        return f"{what} {how} For recall {facts['recall']:g} at k=10 exact search is quicker or surer, so it is used."
    return (
        f"{what} {how} Recall at k=10 measured {facts['measured_recall']:.3f} on held-out rows, for a target of "
        f"{facts['recall']:g}{'' if facts['checks_queries'] else '; it holds for queries that resemble the items'}."
    )
