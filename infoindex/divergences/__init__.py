"""The divergences, by name."""

from infoindex.divergences import chi2, hellinger, js, kl, mahalanobis
from infoindex.divergences.record import Divergence
from infoindex.support import checks

_ALL = (
    js.DIVERGENCE,
    js.DISTANCE,
    hellinger.DISTANCE,
    chi2.DIVERGENCE,
    hellinger.LOG_OVERLAP,
    kl.FORWARD,
    kl.REVERSE,
    mahalanobis.DISTANCE,
)
NAMES = tuple(divergence.name for divergence in _ALL)
_BY_NAME = dict(zip(NAMES, _ALL, strict=True), jensenshannon=js.DISTANCE)


def lookup(name: str) -> Divergence:
    return _BY_NAME[checks.choice("divergence", name, _BY_NAME)]
