import numpy as np
from scipy.spatial.distance import pdist

from infoindex import Corpus
from infoindex.matrix import ordination
from infoindex.matrix.pairs import Pairs


def test_items_outside_the_sample_are_placed_rightly(monkeypatch):
    monkeypatch.setattr(ordination, "MOST_FITTED", 10)
    monkeypatch.setattr(ordination, "_BLOCK", 16)
    plane = np.random.default_rng(0).normal(size=(50, 2))
    found = ordination.principal_coordinates(Pairs(Corpus(plane), divergence="mahalanobis", form=np.eye(2)))
    assert found.fitted == 10
    np.testing.assert_allclose(pdist(found.points), pdist(plane))
