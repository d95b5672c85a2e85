import copy
import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist

from infoindex import Corpus, Embedding, IndexFileError, InputError, SimplexReduction
from infoindex.embedding.projections import PROJECTIONS, RANDOM
from infoindex.hdf5 import file


def counts(count=24, width=60, seed=0):
    random = np.random.default_rng(seed)
    return random.poisson(30 * random.dirichlet(np.full(width, 0.3), size=count) * width / 10)


def truth(rows, divergence):
    shares = rows / rows.sum(axis=1, keepdims=True)
    if divergence == "js":
        return pdist(shares, "jensenshannon") ** 2
    if divergence == "js_distance":
        return pdist(shares, "jensenshannon")
    if divergence == "hellinger":
        return pdist(np.sqrt(shares / 2))
    return pdist(shares, lambda p, q: ((p - q) ** 2 / (p + q + 1e-300)).sum())


def named(rows, names):
    return Corpus(rows, features=[f"word {name}" for name in names])


@pytest.mark.parametrize("divergence", ["js", "chi2", "hellinger", "js_distance"])
@pytest.mark.parametrize("feature_map", ["minimax", "grid", "sampled"])
def test_every_pair_of_unseen_rows_is_within_the_error(divergence, feature_map):
    embedding = Embedding(divergence, 0.03, feature_map).fit(counts(2, seed=1))
    rows = counts()
    expected = truth(rows, divergence) ** (1 if divergence in ("js", "chi2") else 2)
    errors = pdist(embedding.transform(rows), "sqeuclidean") / expected - 1
    assert np.abs(errors).max() <= embedding.error_ + 1e-6 <= 0.03
    measured = embedding.distortion(rows)
    assert measured == pytest.approx((np.abs(errors).mean(), np.abs(errors).max(), errors.mean(), 276), abs=1e-6)


def test_each_form_of_input_is_accepted():
    rows, embedding = counts(), Embedding()
    vectors = embedding.fit_transform(rows)
    assert (vectors.dtype, vectors.shape, embedding.dim_) == (np.float32, (24, 180), 180)
    np.testing.assert_array_equal(embedding.transform(rows[3].tolist()), vectors[3])
    np.testing.assert_allclose(embedding.transform(np.asfortranarray(rows * 1e300)), vectors, atol=1e-6)
    np.testing.assert_array_equal(embedding.transform(sparse.coo_array(rows)).toarray(), vectors)
    assert embedding.transform(sparse.csr_array(rows)).indices.dtype == np.int32
    assert embedding.distortion(sparse.csr_array(rows)) == pytest.approx(embedding.distortion(rows))
    assert embedding.transform(rows[:0]).shape == (0, 180)


@pytest.mark.parametrize("projection", RANDOM)
def test_the_johnson_lindenstrauss_dimension_keeps_every_pair(projection):
    rows = counts(40, 300)
    embedding = Embedding("hellinger", projection=projection, dim=Embedding.jl_dim(40, 0.3))
    errors = pdist(embedding.fit_transform(rows), "sqeuclidean") / truth(rows, "hellinger") ** 2 - 1
    assert embedding.dim_ == 615  # 6 ln 40 / 0.036
    assert np.abs(errors).max() < 0.3


def test_pca_never_lengthens_a_distance():
    rows = counts(100)
    full = pdist(Embedding().fit_transform(rows))
    assert (pdist(Embedding(projection="pca", dim=20).fit_transform(rows)) < full).all()
    np.testing.assert_allclose(pdist(Embedding(projection="pca").fit_transform(rows)), full, rtol=1e-5)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("projection", ["none", "hadamard"])
def test_features_are_matched_by_name(form, projection):
    rows = counts()
    rows[:, 10:] = 0
    rows[:, 0] += 1
    embedding = Embedding(projection=projection).fit(named(rows, range(60)))
    found = embedding.transform(named(form(rows[:, 9::-1]), range(9, -1, -1)))
    assert sparse.issparse(found) == (form is sparse.csr_array and projection == "none")
    np.testing.assert_allclose(sparse.csr_array(found).toarray(), embedding.transform(rows), atol=1e-6)


def test_a_random_projection_keeps_unseen_features_from_call_to_call():
    rows = counts(6)
    embedding = Embedding(projection="rademacher", dim=8192).fit(named(rows[:, :20] + 1, range(20)))
    first = embedding.transform(named(rows[:3], range(60)))
    second = embedding.transform(named(rows[3:, ::-1], range(59, -1, -1)))
    np.testing.assert_allclose(pdist(np.vstack((first, second)), "sqeuclidean"), truth(rows, "js"), rtol=0.06)


def test_without_a_random_projection_unseen_features_are_left_out_with_a_warning():
    embedding = Embedding("hellinger").fit(named(np.ones((1, 2)), "ab"))
    with pytest.warns(UserWarning, match=r"50\.0% of these rows") as caught:
        vectors = embedding.transform(named(np.array([[2, 2]]), "cb"))
    np.testing.assert_allclose(vectors, [[0, 0.5]], rtol=1e-6)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "transformer",
    [
        *(Embedding("chi2", np.float32(0.1), projection=name, seed=np.int64(4)) for name in PROJECTIONS),
        Embedding("JS", feature_map="sampled", map_size=10),
        SimplexReduction("hellinger", 9, 3, radius=0.25, projection="pca"),
    ],
    ids=repr,
)
def test_saving_and_pickling_lose_nothing(transformer, tmp_path):
    assert repr(pickle.loads(pickle.dumps(transformer))) == repr(transformer)
    rows = counts()
    expected = transformer.fit(named(rows, range(60))).transform(named(rows, range(59, -1, -1)))
    transformer.save(tmp_path / "saved.h5")
    opened = type(transformer).open(tmp_path / "saved.h5")
    for restored in (opened, pickle.loads(pickle.dumps(opened)), copy.deepcopy(transformer)):
        assert (restored.get_params(), restored.error_) == (transformer.get_params(), transformer.error_)
        np.testing.assert_array_equal(restored.transform(named(rows, range(59, -1, -1))), expected)


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("parameters/divergence", ["js"]),
        ("parameters/dim", 9),
        ("parameters/projection", "sparse"),
        ("parameters/extra", 1),
        ("encoder/error", "small"),
        ("encoder/features/width", 61),
        ("encoder/features/width", 2**31 - 1),
        ("encoder/projection", None),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(place, value, tmp_path):
    path = tmp_path / "saved.h5"
    Embedding(projection="gaussian", dim=8).fit(counts()).save(path)
    contents = file.read(path, "embedding")
    settings, (*parents, name) = contents.settings, place.split("/")
    for parent in parents:
        settings = settings[parent]
    settings[name] = value
    file.write(path, "embedding", contents)
    with pytest.raises(IndexFileError, match="damaged"):
        Embedding.open(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"divergence": "kl"}, "no embedding"),
        ({"divergence": "cosine"}, "one of js"),
        ({"error": -1}, "error must be"),
        ({"error": 0}, "most accurate"),
        ({"feature_map": "fourier"}, "minimax, grid, sampled"),
        ({"dim": 8}, "needs a projection"),
        ({"projection": "gaussian", "dim": 0}, "dim must be"),
        ({"projection": "pca", "dim": 181}, "only 180"),
        ({"feature_map": "sampled", "error": 1e-4}, "100,000,000 features per coordinate"),
        ({"feature_map": "grid", "map_size": 10**7}, "40 GB"),
        ({"feature_map": "grid", "error": 1e-7}, "float32"),
        ({"feature_map": "sampled", "map_size": 5}, "even"),
        ({"seed": 1.5}, "seed must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Embedding(**options).fit(counts())


def test_misuse_gets_a_clear_error():
    embedding = Embedding()
    assert not hasattr(embedding, "dim_")
    with pytest.raises(InputError, match="not fitted"):
        embedding.transform([1, 2])
    with pytest.raises(InputError, match="no rows"):
        embedding.fit(np.ones((0, 2)))
    with pytest.raises(InputError, match="row 1, column 0 is NaN"):
        embedding.fit([[1, 2], [np.nan, 1]])
    with pytest.raises(InputError, match="3 columns, but 2"):
        embedding.fit([1, 2]).transform([1, 2, 3])
    with pytest.raises(InputError, match="no two of these rows differ"):
        embedding.distortion([[1, 2], [2, 4]])
    embedding.divergence = "chi2"
    with pytest.raises(InputError, match="changed since"):
        embedding.transform([1, 2])


def test_vectors_too_large_for_memory_are_refused_with_their_size():
    rows = sparse.csr_array(np.ones((100_000, 1)))
    with pytest.raises(InputError, match=r"needs 4,000\.0 GB"):
        Embedding(projection="sparse", dim=10**7).fit_transform(rows)


def test_it_works_in_a_scikit_learn_parameter_search():
    from sklearn.model_selection import GridSearchCV
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.pipeline import make_pipeline

    labels = np.arange(40) % 2
    rows = np.random.default_rng(0).poisson(np.array([[9, 1, 5], [1, 9, 5]])[labels] * 4)
    pipeline = make_pipeline(SimplexReduction(dim=20), Embedding(), KNeighborsClassifier(3))
    search = GridSearchCV(pipeline, {"embedding__divergence": ["chi2", "hellinger"]}, cv=2).fit(rows, labels)
    assert search.best_score_ == 1
    assert search.best_estimator_[:2].transform(rows).shape == (40, 80)


@pytest.mark.parametrize("divergence", ["js", "chi2", "hellinger", "js_distance"])
def test_reduced_rows_keep_their_divergences(divergence):
    rows = counts(30, 2000)
    reduction = SimplexReduction(divergence).fit(np.ones(2000))
    narrow = reduction.transform(sparse.csr_array(rows))
    power = 1 if divergence in ("js", "chi2") else 2
    estimates = (truth(narrow, divergence) * reduction.scale_) ** power
    errors = estimates / truth(rows, divergence) ** power - 1
    assert narrow.shape == (30, 300)
    assert np.abs(errors).mean() < 0.08  # a Gaussian projection's is √(4/(π·299)) = 0.065
    assert reduction.distortion(rows).mean == pytest.approx(np.abs(errors).mean())
    projected = Embedding(divergence, projection="rademacher", dim=299).fit_transform(rows)
    np.testing.assert_allclose(estimates, pdist(projected, "sqeuclidean"), rtol=0.015)


@pytest.mark.parametrize("projection", PROJECTIONS[1:])
@pytest.mark.parametrize("dim", [2, 3, 50])
def test_rows_unlike_the_fitted_ones_come_out_as_distributions(projection, dim):
    reduction = SimplexReduction(dim=dim, radius=1, projection=projection).fit(1000 + counts(5, 400))
    narrow = reduction.transform(np.eye(400))
    assert narrow.min() > 0
    np.testing.assert_allclose(narrow.sum(axis=1), 1, rtol=1e-14)


@pytest.mark.parametrize("options", [{"dim": 1}, {"dim": None}, {"radius": 2}, {"projection": "none"}])
def test_bad_options_of_a_reduction_are_refused(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be"):
        SimplexReduction(**options)
