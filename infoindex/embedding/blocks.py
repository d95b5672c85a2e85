"""Maps and projects a block of rows at a time, so that the wide embedding of a whole corpus is never in memory."""

import numpy as np

from infoindex.data.rows import Rows, take
from infoindex.embedding.maps.feature_map import FeatureMap
from infoindex.embedding.projections import Projection
from infoindex.jit.threads import in_parallel, thread_count
from infoindex.support import checks, progress

# A block holds at most this many rows and mapped values (32 MB). Larger blocks take more memory on each thread.
_BLOCK_ROWS = 512
_BLOCK_FEATURES = 2**23


def embed(rows: Rows, feature_map: FeatureMap, projection: Projection, threads: int | None) -> np.ndarray:
    """Dense float32 vectors for float32 distributions. A row's vector does not depend on the other rows."""
    count = rows.shape[0]
    if count == 1:
        return projection.apply(feature_map.apply(rows))
    what = f"A table of {count:,} vectors of {projection.dim:,} dimensions"
    checks.fits_in_memory(
        4 * count * projection.dim, what, "Project to fewer dimensions, or pass fewer rows at a time."
    )
    longest = rows.shape[1] if isinstance(rows, np.ndarray) else int(np.diff(rows.starts).max(initial=1))
    block = max(1, min(_BLOCK_ROWS, _BLOCK_FEATURES // max(longest * feature_map.size, projection.dim)))
    if count <= block:
        return projection.apply(feature_map.apply(rows))
    vectors = np.empty((count, projection.dim), np.float32)

    def embed_block(part: slice) -> None:
        vectors[part] = projection.apply(feature_map.apply(take(rows, part)))

    with progress.task("Embedding", count) as advance:
        in_parallel(embed_block, count, block, thread_count(threads), advance)
    return vectors
