import shutil
import signal
from pathlib import Path
from xml.etree import ElementTree

import corpora
import h5py
import naive
import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist, pdist, squareform

from infoindex import Corpus, Index
from infoindex.matrix import files, ordination, pairs

COUNTS = np.random.default_rng(0).multinomial(500, corpora.topics(45, 12) / corpora.topics(45, 12).sum(1)[:, None])
IDS = [f"s{row}" for row in range(len(COUNTS))]


def write_table(name, rows=COUNTS, ids=IDS):
    lines = [["id", *(f"f{column}" for column in range(rows.shape[1]))]]
    lines += [[id, *map(str, row)] for id, row in zip(ids, rows.tolist(), strict=False)]
    Path(name).write_text("".join("\t".join(line) + "\n" for line in lines), encoding="utf-8")


def values_in(name):
    if name.endswith(".h5"):
        with h5py.File(name) as file:
            return file["matrix"][:]
    return np.load(name) if name.endswith(".npy") else np.genfromtxt(name, delimiter="\t", skip_header=1)[:, 1:]


def texts_in(name):
    return [each.text.strip() for each in ElementTree.parse(name).iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture(autouse=True)
def table_in_small_blocks(run, monkeypatch):
    for module, limits in (
        (pairs, {"_LARGEST_TILE": 8, "_FEW_TERMS": 0}),
        (files, {"_BLOCK": 16, "_STRIP": 100, "_PIECE": 100, "_BATCH": 2}),
    ):
        for name, value in limits.items():
            monkeypatch.setattr(module, name, value)
    write_table("counts.tsv")


@pytest.fixture
def svg_with_text():
    with pytest.importorskip("matplotlib").rc_context({"svg.fonttype": "none"}):
        yield


@pytest.mark.parametrize("name", ["out.tsv", "out.h5"])
def test_scikit_bio_and_scipy_take_what_is_written(run, name):
    skbio = pytest.importorskip("skbio")
    outcome = run("matrix", "counts.tsv", "-o", name, "--divergence", "braycurtis")
    assert "Wrote 45 × 45 values of total_variation" in outcome.err
    ours, theirs = skbio.DistanceMatrix.read(name), skbio.diversity.beta_diversity("braycurtis", COUNTS, IDS)
    assert ours.ids == theirs.ids
    np.testing.assert_allclose(ours.data, theirs.data, rtol=1e-12)

    run("matrix", "counts.tsv", "-o", name, "--divergence", "js_distance")
    truth = pdist(COUNTS, "jensenshannon")
    ours = skbio.DistanceMatrix.read(name)  # which refuses a matrix that is not symmetric to the last bit
    np.testing.assert_allclose(linkage(ours.condensed_form(), "average"), linkage(truth, "average"), rtol=1e-10)
    axes = [skbio.stats.ordination.pcoa(each, dimensions=2).samples for each in (ours, skbio.DistanceMatrix(truth))]
    np.testing.assert_allclose(*map(np.abs, axes), atol=1e-10)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # scikit-bio warns of negative eigenvalues
def test_the_coordinates_and_shares_are_scikit_bios():
    skbio = pytest.importorskip("skbio")
    rows = corpora.topics(40)
    ours = ordination.principal_coordinates(pairs.Pairs(Corpus(rows), divergence="braycurtis"))
    theirs = skbio.stats.ordination.pcoa(skbio.DistanceMatrix(pdist(rows / rows.sum(axis=1)[:, None], "braycurtis")))
    points = theirs.samples.to_numpy()[:, :2]
    np.testing.assert_allclose(ours.points, points * np.sign(points[0] * ours.points[0]), atol=1e-12)
    np.testing.assert_allclose(ours.shares, theirs.proportion_explained.to_numpy()[:2])


@pytest.mark.parametrize("name", ["out.tsv", "out.npy", "out.h5"])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_every_format_and_shape(run, name, dtype):
    write_table("other.tsv", COUNTS[:19] + 1)
    write_table("three.tsv", COUNTS[:3])
    for arguments, truth in (
        ([], naive.pairwise(COUNTS, COUNTS)),
        (["other.tsv"], naive.pairwise(COUNTS, COUNTS[:19] + 1)),
        (["three.tsv"], naive.pairwise(COUNTS, COUNTS[:3])),
        (["--divergence", "kl"], naive.pairwise(COUNTS, COUNTS, "kl")),
    ):
        assert run("matrix", "counts.tsv", *arguments, "-o", name, "--dtype", dtype).code == 0
        values = values_in(name)
        np.testing.assert_allclose(values, truth, rtol=1e-11 if dtype == "float64" else 1e-5)
        assert name == "out.tsv" or values.dtype == dtype


def test_infinite_values_are_written_with_a_warning(run):
    write_table("zeros.tsv", np.array([[1, 0], [1, 1]]))
    outcome = run("matrix", "zeros.tsv", "--divergence", "kl")
    assert outcome.rows()[1:] == [["s0", "0.0", "0.69314718055995"], ["s1", "inf", "0.0"]]
    assert "infinite. --smoothing" in outcome.err


def test_ids_stay_text(run):
    write_table("odd.tsv", COUNTS[:3], ["=A1", "007", "é\x1b"])
    table = run("matrix", "counts.tsv", "odd.tsv").rows()
    assert table[0] == ["", "\\=A1", "007", "é\\x1b"]
    assert [row[0] for row in table[1:]] == IDS
    run("matrix", "counts.tsv", "odd.tsv", "-o", "out.h5")
    with h5py.File("out.h5") as file:
        assert file["order"].asstr()[:].tolist() == IDS
        assert file["columns"].asstr()[:].tolist() == ["=A1", "007", "é\x1b"]
        assert file["matrix"].attrs["divergence"] == "js"


def test_an_index_brings_its_divergence_and_options(run):
    Index.build(COUNTS, "kl", IDS, smoothing=0.01).save("kl.h5")
    Index.build(COUNTS, "mahalanobis", form=np.eye(12)).save("form.h5")
    Index.build_shards(COUNTS, "shards", 30, divergence="chi2")
    for arguments, truth in (
        (["kl.h5"], naive.pairwise(COUNTS, COUNTS, "kl", 0.01)),
        (["counts.tsv", "kl.h5"], naive.pairwise(COUNTS, COUNTS, "kl", 0.01)),
        (["kl.h5", "--divergence", "js"], naive.pairwise(COUNTS, COUNTS)),
        (["form.h5"], cdist(COUNTS, COUNTS)),
        (["shards"], naive.pairwise(COUNTS, COUNTS, "chi2")),
    ):
        assert run("matrix", *arguments, "-o", "out.npy").code == 0
        np.testing.assert_allclose(np.load("out.npy"), truth, rtol=1e-5, atol=1e-9)
    assert run("matrix", "kl.h5").rows()[0] == ["", *IDS]


def test_the_second_corpus_is_counted_like_the_first(run):
    Path("a.fasta").write_text(">a\nAACCGGTTAC\n")
    Path("b.fasta").write_text(">b\nAACCGGTTAC\n>c\nAAAAAAAA\n")
    run("build", "a.fasta", "-o", "a.h5", "--kmer", "2", "--divergence", "braycurtis")
    values = run("matrix", "a.h5", "b.fasta").rows()[1][1:]
    np.testing.assert_allclose(np.array(values, float), [0, 7 / 9], atol=1e-7)


@pytest.mark.parametrize("name", ["out.tsv", "out.npy", "out.h5"])
@pytest.mark.parametrize(("sent", "words"), [(signal.SIGINT, "Interrupted"), (signal.SIGTERM, "Terminated")])
def test_an_interruption_leaves_the_old_file(run, monkeypatch, name, sent, words):
    def interrupt_later(self, rows, *arguments):
        if rows.start:  # A real SIGINT is ignored if the tests run in the background.
            (signal.default_int_handler if sent == signal.SIGINT else signal.getsignal(sent))(sent, None)
        return block(self, rows, *arguments)

    block = pairs.Pairs.block
    monkeypatch.setattr(pairs.Pairs, "block", interrupt_later)
    Path(name).write_text("old")
    assert run("matrix", "counts.tsv", "-o", name).refused(words, 128 + sent)
    assert Path(name).read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["counts.tsv", name]


def test_a_disk_without_room_is_refused_before_any_work(run, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=45 * 45 * 8 - 1)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert run("matrix", "counts.tsv", "-o", "half.npy", "--dtype", "float32").code == 0
    monkeypatch.setattr(pairs.Pairs, "block", pytest.fail)
    assert run("matrix", "counts.tsv", "-o", "out.npy").refused("GB free. Choose another disk", 1)
    assert not Path("out.npy").exists()


def test_what_a_killed_writer_left_does_not_count_against_the_room(run, monkeypatch):
    left, usage = Path(".out.npy.0123456789abcdef.tmp"), shutil.disk_usage(".")
    left.touch()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=0 if left.exists() else 10**6))
    assert run("matrix", "counts.tsv", "-o", "out.npy").code == 0


def test_the_plot_names_the_shares_and_the_groups(run, svg_with_text):
    sites = ["$gut$", "_skin", ""]
    Path("about.tsv").write_text("id\tsite\tage\n" + "".join(f"s{n}\t{sites[n % 3]}\t{n}.5\n" for n in range(45)))
    squares = squareform(pdist(COUNTS, "braycurtis")) ** 2
    centring = np.eye(45) - 1 / 45
    variances = np.maximum(np.linalg.eigvalsh(-centring @ squares @ centring), 0)
    plotting = ["--divergence", "braycurtis", "--plot", "out.svg"]

    outcome = run("matrix", "counts.tsv", *plotting, "--metadata", "about.tsv", "--colour", "site")
    assert (outcome.code, outcome.out) == (0, "")
    share = f"PC2 ({variances[-2] / variances.sum():.1%} of the variance)"
    assert {share, "site", "$gut$", "_skin", "no value"} <= set(texts_in("out.svg"))

    run("build", "counts.tsv", "-o", "index.h5", "--metadata", "about.tsv")
    assert run("matrix", "index.h5", *plotting, "--colour", "age", "-o", "out.npy").code == 0
    assert {share, "age"} <= set(texts_in("out.svg"))
    assert np.load("out.npy").shape == (45, 45)
    assert run("matrix", "index.h5", *plotting, "--colour", "sight").refused("Did you mean 'site'")


@pytest.mark.parametrize("count", [1, 2])
def test_a_plot_of_too_few_items_to_span_a_plane(run, svg_with_text, count):
    write_table("few.tsv", COUNTS[:count])
    outcome = run("matrix", "few.tsv", "--plot", "out.svg")
    assert outcome.code == 0
    assert "Warning" not in outcome.err
    assert {"s0", "PC2 (0.0% of the variance)"} <= set(texts_in("out.svg"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("counts.tsv -o out.xlsx", "must end in one of .tsv"),
        ("counts.tsv -o counts.tsv", "is an input"),
        ("counts.tsv --dtype half", "float64, float32"),
        ("absent.tsv --divergence cosine", "must be one of js"),
        ("counts.tsv --colour site", "Add --plot"),
        ("counts.tsv --plot out.png --metadata counts.tsv", "--colour COLUMN"),
        ("counts.tsv --plot out.png --colour site", "Give a table with --metadata"),
        ("counts.tsv counts.tsv --plot out.png", "Leave out OTHER"),
        ("counts.tsv --plot out.png --divergence kl", "symmetric"),
        ("counts.tsv --plot out.gif", "png, svg, pdf"),
        ("apart.tsv --plot out.png -o out.tsv --divergence bhattacharyya", "infinitely far apart"),
    ],
)
def test_refusals(run, arguments, words):
    write_table("apart.tsv", np.eye(3, dtype=int))
    assert run("matrix", *arguments.split()).refused(words)
    assert not list(Path().glob("out.*"))
