"""Turns a report's rows into samples: names them, refuses an empty one, and says what share of each was left out."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.errors import InputError
from infoindex.readers.options import Options
from infoindex.readers.source import LeftOut, Source, plain_name
from infoindex.support.messages import WARNING, flag

# Tools give these names to the output of every sample, so only the folder tells the samples apart.
FIXED_NAME = re.compile(r"quant(\.genes)?\.sf|abundance\.tsv|ReadsPerGene\.out\.tab|centrifuge_report\.tsv")
_ENDINGS = re.compile(
    r"(?i)(?<=.)(?:\.(?:txt|tsv|csv|tab|dat|out|xlsx?|ods|sf|counts?|freq|profile|results|genes|isoforms|[kb]?report2?"
    r"|kraken2?|krakenuniq|bracken|centrifuge|kaiju|motus|htseq|featurecounts|quant|idxstats?)"
    r"|[._]?ReadsPerGene|_(?:\d_)?(?:genefamilies|pathabundance|pathcoverage))+$"
)
_LARGE_SHARE = 1 / 3  # leaving out this much of a sample is a warning, and not just a note
_MOST_LISTED = 8  # samples


def sample_name(path: str) -> str:
    """The name of the sample in a file: the file's own name, without the endings that say what wrote it.

    >>> sample_name("reports/s1.kraken2.report.txt.gz"), sample_name("quants/liver/quant.sf")
    ('s1', 'liver')
    """
    name = plain_name(Path(path).name)
    return (Path(path).absolute().parent.name or name) if FIXED_NAME.fullmatch(name) else _ENDINGS.sub("", name)


def sample_names(headings: list[str] | None, count: int, source: Source) -> list[str] | None:
    """A single sample is named after its file, and several by their headings."""
    return [sample_name(source.name)] if count == 1 else headings


def as_samples(
    features: list[str],
    matrix: np.ndarray,
    samples: list[str] | None,
    options: Options,
    labels: Mapping[str, str] | None = None,
    why_empty: str = "Nothing in it was counted",
) -> Corpus:
    """The corpus of a matrix that has a row for each feature and a column for each sample."""
    is_empty = not features or (matrix.shape[1] == 1 and not matrix.any())
    if is_empty and not options.skip_empty:
        raise InputError(f"{why_empty}, so the sample is empty. Leave such samples out with {flag('skip_empty')}.")
    return Corpus(np.ascontiguousarray(matrix.T), samples, features, noun="samples", feature_labels=labels or {})


def record_left_out(what: str, part: np.ndarray, whole: np.ndarray, samples: list[str] | None, source: Source) -> None:
    """Remembers that `part` of the `whole` of each sample was left out. `what` describes it."""
    names = samples or [f"column {column + 1}" for column in range(len(part))]
    source.left_out.setdefault(what, []).extend(zip(names, part.tolist(), whole.tolist(), strict=True))


def note_left_out(left_out: Mapping[str, Sequence[LeftOut]], source: Source) -> None:
    """Writes one note for each kind of count that was left out, with the samples that lost most.

    Of thousands of samples, it lists only the first few and gives the median of the others.
    """
    for what, losses in left_out.items():
        worst = sorted(((part / whole, part, name) for name, part, whole in losses if 0 < part <= whole), reverse=True)
        if not worst:
            continue
        told = ", ".join(f"{_percent(share)} in {name!r:.60}" for share, _, name in worst[:_MOST_LISTED])
        if len(losses) == 1 and worst[0][1].is_integer():
            told += f" ({worst[0][1]:,.0f} of {losses[0][2]:,.10g})"
        if rest := [share for share, _, _ in worst[_MOST_LISTED:]]:
            told += f", and a median of {_percent(median(rest))} in {len(rest):,} more"
        source.note(f"{WARNING * (worst[0][0] >= _LARGE_SHARE)}Left out {what}: {told}.")


def _percent(share: float) -> str:
    """Enough digits that a share never reads as all or nothing unless it is."""
    percent = 100 * share
    return f"{percent:.{6 if 99.999 < percent < 100 else 5 if 99.9 < percent < 100 else 3}g}%"
