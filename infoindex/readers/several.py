"""Reads several files, or a folder of them, as one corpus. Files that do not belong with the others are named."""

import os
import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from infoindex.data.corpus import Corpus
from infoindex.data.numerals import is_number
from infoindex.errors import InputError
from infoindex.readers import registry
from infoindex.readers.formats import sequences
from infoindex.readers.formats.single_cell import tenx
from infoindex.readers.options import Options
from infoindex.readers.pieces import concatenated, with_unique_features
from infoindex.readers.reports.samples import FIXED_NAME, note_left_out, sample_name
from infoindex.readers.source import LeftOut, Source, naming, plain_name
from infoindex.readers.stacking import Stack
from infoindex.readers.tables import cells
from infoindex.support import progress
from infoindex.support.messages import WARNING, flag, listed

_SURVEYED = 24  # files that are looked at to tell what a folder holds
_MOST_NOTES = 12  # on single files
_WEAK = ("counts", "uniq")  # formats that a log or a summary may also seem to have
_DIGIT = re.compile(rb"\d")
# What salmon and kallisto write beside each sample's counts.
_SIDE_FILE = re.compile(
    r"(aux_info|aux|logs|libParams)/.*|(cmd_info|lib_format_counts|run_info)\.json|abundance\.h5|bs_abundance_\d+\.tsv"
    r"|quant\.genes\.sf|pseudoalignments\.bam(\.bai)?"
)


Kind = tuple[str, str]  # the format of a report and what it lists; ("", "") for all tables of items


@dataclass
class _Group:
    """The files of one kind."""

    stack: Stack
    files: list[Source] = field(default_factory=list)


def members(source: Source, options: Options) -> list[Source] | None:
    """The files to read one by one, or None if the source is one file or a folder that one format reads whole."""
    if source.parts:
        return [file for part in source.parts for file in members(part, options) or [part]]
    if not source.path.is_dir() or options.format in registry.FOR_FOLDERS or tenx.recognise(source, options):
        return None
    files = _without_side_files(source)
    sources = [source.member(os.path.join(source.name, name), path) for name, path in files.items()]
    if not sources or options.format is not None or options.column is not None:
        return sources or None
    formats = _survey(sources, options)
    reports = sum(name in registry.REPORTS for name in formats)
    if sequences.is_fasta(source, options) and formats.count("fasta") + formats.count("fastq") >= reports:
        return None
    if _are_reports(formats):
        return sources
    if 2 * sum(name != "text" for name in formats) > len(formats):
        raise InputError(
            f"Most of its files hold numbers, not prose. If each is one sample, name the column of counts with "
            f"{flag('column', 'HEADING')}, or give {flag('format', 'counts')}. To put their rows together, give their "
            f"paths or their format, as in {flag('format', 'table')}. To count their words, give "
            f"{flag('format', 'text')}."
        )
    return None


def are_reports(files: list[Source], options: Options) -> bool:
    """Whether the files are reports of samples, as opposed to tables of items."""
    if options.format is not None:
        return options.format in registry.REPORTS
    return _are_reports(_survey(files, options))


def _are_reports(formats: list[str]) -> bool:
    reports = [name for name in formats if name in registry.REPORTS]
    return any(map(_is_tool, formats)) or 2 * len(reports) >= len(formats)


def _without_side_files(folder: Source) -> dict[str, Path]:
    files = folder.files()
    counts = ("quant.sf", "abundance.tsv")
    homes = {name[: name.rfind("/") + 1] for name in files if plain_name(name.rpartition("/")[2]) in counts}

    def is_side_file(name: str) -> bool:
        starts = (0, *(slash.end() for slash in re.finditer("/", name)))
        return any(name[:start] in homes and _SIDE_FILE.fullmatch(plain_name(name[start:])) for start in starts)

    if side := dict.fromkeys(filter(is_side_file, files if homes else ())):
        folder.note(f"Left out the files that salmon and kallisto write beside the counts: {listed(list(side), 3)}.")
    return {name: path for name, path in files.items() if name not in side}


def _survey(files: list[Source], options: Options) -> list[str]:
    """The formats of some of the files. Whatever is neither data nor readable counts as "text"."""
    chosen = random.Random(0).sample(files, min(len(files), _SURVEYED))
    chosen += [file for file in files if FIXED_NAME.search(file.name) and file not in chosen][:1]
    return [_surveyed(file.member(file.name, file.path), options) for file in chosen]


def _surveyed(file: Source, options: Options) -> str:
    name = "table"
    with suppress(InputError, ImportError, OSError):
        if _is_plainly_prose(file.head):
            return "text"
    with suppress(InputError, ImportError, OSError):
        file, options, name = registry.identify(file, options)
    with suppress(InputError, OSError):
        if name != "jsonl" and (name not in ("table", "counts") or _is_tabular(file, options)):
            return name
    return "text"


def _is_plainly_prose(head: bytes) -> bool:
    """A quick test, which spares a folder of texts the search through all formats: most lines have no digit."""
    lines = [line for line in head[:4096].splitlines() if line.strip() and line[:1] not in b"#%"]
    is_text = b"\0" not in head and b"\t" not in head[:4096] and head[:1] not in b">@{"
    return is_text and len(lines) > 5 and 2 * sum(_DIGIT.search(line) is not None for line in lines) < len(lines)


def _is_tabular(file: Source, options: Options) -> bool:
    """Whether nearly all lines have the same number of cells, with numbers among them."""
    delimiter, rows = cells.first_rows(file, options)
    body = [row.cells for row in rows if not row.is_title]
    body = body if not body or any(map(is_number, body[0])) else body[1:]
    if len(body) < (2 if delimiter == cells.SPACE else 1):
        return False
    width = Counter(map(len, body)).most_common(1)[0][0]
    least = 1 if delimiter == "\t" else width / 2 if delimiter == cells.SPACE else width / 4
    regular = [found for found in body if abs(len(found) - width) <= 1 and sum(map(is_number, found)) >= least]
    return len(regular) >= 0.8 * len(body)


def read_all(files: list[Source], source: Source, options: Options) -> tuple[str, Corpus]:
    """The format of the files, and all their items. The notes on them go to `source`."""
    sorter = _Sorter(options, are_reports(files, options))
    with progress.task(f"Reading {len(files):,} files", len(files)) as advance:
        for file in files:
            sorter.add(file)
            file.forget()
            advance(1)
    kind = sorter.main_kind()
    sorter.check_others(kind, source)
    if sorter.empty:
        source.note(f"Skipped {len(sorter.empty):,} empty of {len(files):,} files: {_listed(sorter.empty)}.")
    group = sorter.groups[kind]
    _rename_namesakes(group)
    _gather_notes(group.files, source)
    return kind[0] or ", ".join(sorter.formats), group.stack.corpus()


class _Sorter:
    """Reads each file once, and sorts the files by kind. Which kind is wanted shows only when all have been seen."""

    def __init__(self, options: Options, reports: bool) -> None:
        self.groups: dict[Kind, _Group] = defaultdict(lambda: _Group(Stack(sparse=reports)))
        self.formats: dict[str, None] = {}
        self.empty: list[Source] = []
        self._options, self._reports = options, reports
        self._others: list[Source] = []
        self._failures: dict[str, InputError] = {}  # the first for each format

    def add(self, file: Source) -> None:
        name = ""
        try:
            with naming(file.name):
                if self._options.skip_empty and file.path.is_file() and not file.head.strip():
                    self.empty.append(file)
                    return
                read, options, name = registry.identify(file, self._options, next(filter(_is_tool, self.formats), None))
                if self._may_belong(read, options, name):
                    self._read(read, options, name)
                else:
                    self._others.append(file)
        except InputError as error:
            if not self._reports and not self._options.skip_other_files:
                raise
            self._others.append(file)
            self._failures.setdefault(name, error)

    def _may_belong(self, file: Source, options: Options, name: str) -> bool:
        if options.format is not None and _is_tool(name):
            return registry.FORMATS[name].recognise(file, options)
        return (name in registry.REPORTS) == self._reports

    def _read(self, file: Source, options: Options, name: str) -> None:
        corpus = with_unique_features(concatenated(registry.parsed(file, options, name)), file.note)
        for note in corpus.notes:
            file.note(note)
        file.forget()
        if corpus.features == [] and options.skip_empty:
            self.empty.append(file)
            return
        group = self.groups[(name, file.content) if self._reports else ("", "")]
        group.stack.append(replace(corpus, notes=()))
        group.files.append(file)
        self.formats[name] = None
        if not self._reports and options.counting is None:  # later files are counted like the first
            self._options = replace(self._options, counting=corpus.counting)

    def main_kind(self) -> Kind:
        """The kind that most files have. A tool's own format goes before bare names and counts."""
        groups, failures = self.groups, self._failures
        if failures and not any(_is_tool(name) for name, _ in groups):
            if failed := next(filter(_is_tool, failures), None):
                raise failures[failed]
            if not groups:
                raise next(iter(failures.values()))
        if not groups:
            fault = "Every sample is empty" if self.empty else "None of the files has that format"
            raise InputError(f"{fault}. Check the paths and the options.")
        ranks = {kind: (_is_tool(kind[0]), len(group.files)) for kind, group in groups.items()}
        kind, *rivals = (kind for kind in ranks if ranks[kind] == max(ranks.values()))
        if rivals:
            raise InputError(
                f"As many files are {_described(kind)}, such as {_listed(groups[kind].files[:1])}, as are "
                f"{_described(rivals[0])}, such as {_listed(groups[rivals[0]].files[:1])}. Give the paths of one kind "
                f"only, or choose with {flag('format', 'NAME')} and {flag('skip_other_files')}."
            )
        # A tool's report that is damaged does belong with the others, so it is never skipped.
        if self._reports and kind[0] in failures and (_is_tool(kind[0]) or not self._options.skip_other_files):
            raise failures[kind[0]]
        return kind

    def check_others(self, kind: Kind, source: Source) -> None:
        others = self._others + [file for other, group in self.groups.items() if other != kind for file in group.files]
        if others and not self._options.skip_other_files:
            count = len(self.groups[kind].files)
            raise InputError(
                f"{count:,} of the files {'is' if count == 1 else 'are'} {_described(kind)}, but not "
                f"{_listed(others)}. Give only the paths that belong together, or leave the others out with "
                f"{flag('skip_other_files')}."
            )
        if others:
            source.note(f"Skipped the files that are not {_described(kind)}: {_listed(others)}.")


def _is_tool(name: str) -> bool:
    return name in registry.REPORTS and name not in _WEAK


def _described(kind: Kind) -> str:
    name, content = kind
    return "readable as tables of items" if not name else f"of the format {name}" + (f" ({content})" if content else "")


def _listed(files: list[Source], most: int = 5) -> str:
    """Of a long path, the end says most."""
    return listed([file.name if len(file.name) <= 60 else f"...{file.name[-57:]}" for file in files], most)


def _rename_namesakes(group: _Group) -> None:
    """If files in different folders have the same name, such as counts.txt, the folders name their samples."""
    parts, files = group.stack.parts, group.files
    named = [i for i, file in enumerate(files) if parts[i].ids in ([sample_name(file.name)], [file.plain_name])]
    names = [(parts[i].ids or [])[0] for i in named]
    distinct = len(set(names))
    if distinct == len(names):
        return
    folders = [Path(files[i].name).absolute().parent for i in named]
    top = os.path.commonpath(folders)
    for i, name, folder in zip(named, names, folders, strict=True):
        below = folder.relative_to(top).parts
        fresh = "/".join(below if distinct == 1 and below else (*below, str(name)))
        parts[i] = replace(parts[i], ids=[fresh])
        for shares in files[i].left_out.values():
            shares[:] = [(fresh, part, whole) for _, part, whole in shares]


def _gather_notes(files: Iterable[Source], source: Source) -> None:
    """Gives a note that many files share once, and any other with the names of its files."""
    files_of: dict[str, list[Source]] = defaultdict(list)
    left_out: dict[str, list[LeftOut]] = defaultdict(list)
    count = 0
    for file in files:
        count += 1
        for note in file.notes:
            files_of[note].append(file)
        for what, shares in file.left_out.items():
            left_out[what] += shares
    notes = sorted(files_of, key=lambda note: not note.startswith(WARNING))
    for note in notes[:_MOST_NOTES]:
        source.note(note if 2 * len(files_of[note]) > count else f"{note} (In {_listed(files_of[note], 3)}.)")
    if len(notes) > _MOST_NOTES:
        source.note(f"There are {len(notes) - _MOST_NOTES:,} more notes. `infoindex inspect` shows those of one file.")
    note_left_out(left_out, source)
