"""Corpora made from English text: word counts of passages, and their topic mixtures."""

import gzip
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from datasets.packages import unpacked

SOURCES = ("gcide", "linux")
PASSAGE_WORDS = 50
RAREST_COUNT = 5  # a word that occurs less often in all the text is no feature
LDA_SWEEPS = 100
WORD = re.compile(r"[a-z]{2,}")


def texts(source: str) -> Iterator[str]:
    """The entries of the dictionary ("gcide") or the pages of the kernel's manual ("linux"), in order."""
    if source == "gcide":
        packed = (unpacked("dict-gcide") / "usr/share/dictd/gcide.dict.dz").read_bytes()
        dictionary = gzip.decompress(packed).decode("utf-8", "replace")
        # Square brackets hold source tags and etymologies, and backslashes the headword split into syllables.
        yield from re.split(r"\n\n(?=\S)", re.sub(r"\[[^][]*\]|\\[^\\\n]*\\", "", dictionary))
    elif source == "linux":
        for page in sorted(unpacked("linux-doc-6.1").glob("usr/share/doc/*/html/_sources/**/*.rst.txt")):
            if "translations" not in page.parts:
                yield page.read_text("utf-8", "replace")
    else:
        raise ValueError(f"source must be one of {', '.join(SOURCES)}, not {source!r}")


def tokens(source: str) -> Iterator[str]:
    """The words of `texts` in reading order: lower case, two letters or more, stop words kept."""
    for text in texts(source):
        yield from WORD.findall(text.lower())


def passages(keep_stop_words: bool = False) -> list[list[str]]:
    """Consecutive runs of 50 words. Stop words do not count, so the passages are the same with and without them."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    stream = [word for source in SOURCES for word in tokens(source)]
    common = {word for word, count in Counter(stream).items() if count >= RAREST_COUNT}
    finished, passage, length = [], [], 0
    for word in filter(common.__contains__, stream):
        counted = len(word) > 2 and word not in ENGLISH_STOP_WORDS
        if counted or keep_stop_words:
            passage.append(word)
        length += counted
        if length == PASSAGE_WORDS:
            finished.append(passage)
            passage, length = [], 0
    return finished


def word_counts(keep_stop_words: bool = False) -> sparse.csr_array:
    """Passages × words, the words in alphabetical order."""
    from sklearn.feature_extraction.text import CountVectorizer

    counts = CountVectorizer(analyzer=list, dtype=np.int32).fit_transform(passages(keep_stop_words))
    return sparse.csr_array(counts).sorted_indices()


def topic_mixtures(topics: int) -> np.ndarray:
    """Each passage's mixture under latent Dirichlet allocation. The prior keeps every share positive."""
    import tomotopy

    model = tomotopy.LDAModel(k=topics, seed=0)
    for passage in passages():
        model.add_doc(passage)
    model.train(LDA_SWEEPS, workers=1)  # more workers would make the result depend on their timing
    return np.array([document.get_topic_dist() for document in model.docs], np.float32)
