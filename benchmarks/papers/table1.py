"""Table 1 of Abdullah et al.: word distributions of five kinds of text, reduced from 6,000 words to 300 columns."""

import gzip
from collections import Counter
from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import datasets
from benchmarks import console
from benchmarks.papers.common import DIM, RADIUS, SAMPLES, baseline, js_of_pairs, percent
from datasets.packages import unpacked
from datasets.text import WORD
from infoindex import SimplexReduction

WORDS = 6000
PUBLISHED = (0.015, 0.033, 0.0187, 0.003, 0.014, 0.0375, 0.0295, 0.052, 0.0515, 0.0125)  # for its ten pairs of genres
SETTINGS = {
    "the paper's settings": {"radius": RADIUS, "feature_map": "sampled", "map_size": 2 * SAMPLES},
    "our defaults": {},
}


def word_counts() -> dict[str, Counter[str]]:
    """All from Debian: Webster's 1913 dictionary, Linux's manual, FOLDOC, Bierce's satire and the fortune files."""

    def words(*texts: bytes) -> Counter[str]:
        return Counter(WORD.findall(b" ".join(texts).decode("utf-8", "replace").lower()))

    def dictionary(name: str) -> bytes:
        return gzip.decompress((unpacked(f"dict-{name}") / f"usr/share/dictd/{name}.dict.dz").read_bytes())

    fortunes = sorted(unpacked("fortunes").glob("usr/share/games/fortunes/*.u8"))
    return {
        "dictionary": Counter(datasets.tokens("gcide")),
        "manual": Counter(datasets.tokens("linux")),
        "encyclopaedia": words(dictionary("foldoc")),
        "satire": words(dictionary("devil")),
        "sayings": words(*(path.read_bytes() for path in fortunes)),
    }


def distributions(counts: list[Counter[str]]) -> np.ndarray:
    """A row of counts for each text, over the words whose shares of the five texts add up to the most."""
    shares: Counter[str] = Counter()
    for text in counts:
        total = text.total()
        shares.update({word: count / total for word, count in text.items()})
    return np.array([[text[word] for word, _ in shares.most_common(WORDS)] for text in counts], float)


def reduced(rows: np.ndarray, seed: int, **settings: object) -> np.ndarray:
    reduction = SimplexReduction("js", DIM, seed, **settings)
    return js_of_pairs(reduction.fit_transform(rows)) * reduction.scale_


def plot(errors: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    axes = figure.subplots()
    for line, (label, values) in enumerate(errors.items()):
        axes.plot(values, np.full(len(values), line), "o", alpha=0.6, color="C3" if label == "published" else "C0")
    axes.set_yticks(range(len(errors)), list(errors))
    axes.set(
        xlim=(0, None), ylim=(len(errors) - 0.5, -0.5), xlabel="relative error of js; a dot for each pair of texts"
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)


def run(seeds: int, path: Path) -> None:
    counts = word_counts()
    rows = distributions(list(counts.values()))
    truth, errors = js_of_pairs(rows), {}
    for label, settings in SETTINGS.items():
        signed = np.array([reduced(rows, seed, **settings) for seed in range(seeds)]) / truth - 1
        errors[f"{label}: error of the mean"] = np.abs(signed.mean(axis=0))
        errors[f"{label}: mean error"] = np.abs(signed).mean(axis=0)
    plot({"published": np.array(PUBLISHED), **errors}, path)
    ratios = np.array([baseline(rows, DIM, seed) for seed in range(seeds)]) / truth
    errors["baseline: mean error"] = np.abs(ratios - 1).mean(axis=0)
    errors["baseline, rescaled to its median"] = np.abs(ratios / np.median(ratios, axis=1, keepdims=True) - 1).mean(0)
    table = [
        {"pair": ", ".join(pair), "js": f"{truth[i]:.3f}", **{label: percent(errors[label][i]) for label in errors}}
        for i, pair in enumerate(combinations(counts, 2))
    ]
    console.show(f"Table 1: relative error of js over {seeds} seeds. The paper has 0.3–5.2%.", table)
