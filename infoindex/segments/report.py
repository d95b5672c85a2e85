"""What an index is, as data and in plain words."""

from typing import Any

import numpy as np

from infoindex.codes.coder import BYTES
from infoindex.segments.segment import Segment
from infoindex.segments.snapshot import Snapshot


def describe(snapshot: Snapshot, **known: Any) -> dict[str, Any]:
    """The choices are those of the largest segment. `known` are the facts of an index that this is one shard of."""
    space, settings = snapshot.space, snapshot.settings
    facts: dict[str, Any] = {
        "items": len(snapshot),
        "features": space.features.width,
        "divergence": space.divergence.name,
        "smoothing": space.smoothing,
        "ids": "strings" if snapshot.named else "integers",
        "named_features": space.features.named,
        "counting": snapshot.counting,
        "method": "scan",
        "recall": settings.recall,
        "measured_recall": 1.0,
        "effort": None,
        "seed": settings.seed,
        "segments": len(snapshot.segments),
    }
    if snapshot.segments:
        facts |= _choices(max(snapshot.segments, key=lambda segment: segment.size), settings.recall)
    return {**facts, **known, "summary": _summary(facts | known)}


def _choices(segment: Segment, recall: float) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "method": segment.method,
        "rows": "dense" if isinstance(segment.rows, np.ndarray) else "sparse",
    }
    if segment.graph is None or segment.calibration is None:
        return facts
    coder, effort = segment.graph.coder, segment.calibration.effort(recall, 10)
    return facts | {
        "map_size": coder.lift.size,
        "projection": coder.projection.name,
        "dim": coder.projection.dim,
        "code_bits": 7 if coder.quantiser.top == BYTES else 4,
        "code_bytes": coder.code_bytes,
        "degree": segment.graph.net.links.shape[1],
        "rerank": segment.graph.depth,
        "effort": effort,
        "measured_recall": round(segment.calibration.measured(effort, 10), 4) if effort else 1.0,
    }


def _summary(facts: dict[str, Any]) -> str:
    shards = f" in {facts['shards']:,} shard{'s' * (facts['shards'] != 1)}" if "shards" in facts else ""
    what = f"{facts['items']:,} items × {facts['features']:,} features{shards}, by {facts['divergence']}."
    if facts["method"] != "hnsw":
        return f"{what} Every search is exact, by {'a bounded scan' if facts['method'] == 'scan' else 'posting lists'}."
    projection = "no projection" if facts["projection"] == "none" else f"a {facts['projection']} projection"
    how = (
        f"An hnsw graph finds candidates on {facts['code_bytes']}-byte codes ({facts['dim']:,} dimensions, "
        f"{projection}), and the exact divergence ranks them."
    )
    if facts["effort"] is None:
        return f"{what} {how} For recall {facts['recall']:g} at k=10 exact search is quicker or surer, so it is used."
    return (
        f"{what} {how} Recall at k=10 measured {facts['measured_recall']:.3f} on held-out rows, for a target of "
        f"{facts['recall']:g}; it holds for queries that resemble the items."
    )
