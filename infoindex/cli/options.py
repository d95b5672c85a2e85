"""The options that several commands share.

A group of options is a dataclass with one field for each flag. A command with a parameter of that type gets all
the group's flags:

    def command(corpus: str, reading: ReadOptions) -> None:
        reading.read(corpus)
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from infoindex.cli import output
from infoindex.cli.ids import read_ids, typed_ids
from infoindex.support import progress

if TYPE_CHECKING:
    from infoindex import Corpus, Index


def panel(title: str) -> Callable[..., Any]:
    """Returns a `typer.Option` factory whose options `--help` lists under `title`."""
    return functools.partial(typer.Option, rich_help_panel=title, show_default=False)


_reading, _searching = panel("Reading"), panel("Searching")

IndexPath = Annotated[Path, typer.Argument(metavar="INDEX", help="An index that `build` wrote.")]
CorpusPath = Annotated[list[str], typer.Argument(metavar="CORPUS", help="Files or folders, or `-` for standard input.")]
DIVERGENCE_NAMES = (
    "js, js_distance, hellinger, chi2, bhattacharyya, total_variation (braycurtis), kl, reverse_kl or mahalanobis."
)
Divergence = Annotated[str, typer.Option(metavar="NAME", help=DIVERGENCE_NAMES)]
Smoothing = Annotated[
    float, typer.Option(metavar="X", help="For kl and reverse_kl: keeps values finite where a row has zeros.")
]
Form = Annotated[
    str | None, typer.Option(metavar="FILE", help="For mahalanobis: the matrix A. By default, the inverse covariance.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="Fixes every random choice.")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="How many threads to use. By default, one per core.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite the output, whatever kind of file it is.")]
OutputFormat = Annotated[
    output.Format | None,
    typer.Option("--format", case_sensitive=False, help="By default a table on a terminal, and TSV elsewhere."),
]


@dataclass
class ReadOptions:
    """The options of `infoindex.read`."""

    items: Annotated[
        str | None, _reading(metavar="rows|columns", help="Where the items are. Rows, unless the format says.")
    ] = None
    input_format: Annotated[
        str | None, _reading(metavar="NAME", help="The file's format. By default, detected from the content.")
    ] = None
    table: Annotated[
        str | None, _reading(metavar="NAME", help="Which sheet, array, dataset, layer, label or feature type to read.")
    ] = None
    skip_empty: Annotated[bool, _reading("--skip-empty", help="Leave out items whose entries are all zero.")] = False
    skip_other_files: Annotated[
        bool, _reading("--skip-other-files", help="Leave out files that are not of the same kind as most.")
    ] = False
    rename_repeats: Annotated[
        bool, _reading("--rename-repeats", help="Rename repeated items to name-1, name-2 and so on.")
    ] = False
    missing_as_zero: Annotated[bool, _reading("--missing-as-zero", help="Read blank and NA cells as 0.")] = False
    header: Annotated[bool | None, _reading(help="Whether a table's first line names the columns.")] = None
    names: Annotated[bool | None, _reading(help="Whether a table's first column names the rows.")] = None
    skip_lines: Annotated[int, _reading(metavar="N", help="Leave out this many lines at the top of a table.")] = 0
    skip_columns: Annotated[
        list[str] | None, _reading(metavar="HEADING", help="This column is metadata. Repeat the option for more.")
    ] = None
    keep_columns: Annotated[
        list[str] | None, _reading(metavar="HEADING", help="This column is a feature, though named like metadata.")
    ] = None
    column: Annotated[
        str | None, _reading(metavar="HEADING", help="The column to read from one sample's report, such as TPM.")
    ] = None
    delimiter: Annotated[str | None, _reading(metavar="MARK", help="The cell separator, or `tab` or `space`.")] = None
    decimal: Annotated[str | None, _reading(metavar="MARK", help="The decimal mark: a point or a comma.")] = None
    encoding: Annotated[str | None, _reading(metavar="NAME", help="The encoding of text, such as cp1251.")] = None
    rank: Annotated[
        str | None, _reading(metavar="NAME", help="The taxonomic rank of profiles. By default species.")
    ] = None
    field: Annotated[str | None, _reading(metavar="NAME", help="The field of JSON Lines that holds the text.")] = None
    kmer: Annotated[int | None, _reading(metavar="K", help="The length of k-mers in sequences. By default 4.")] = None
    fold_strands: Annotated[
        bool | None, _reading(help="Whether a k-mer and its reverse complement count as one. By default they do.")
    ] = None
    first_index: Annotated[int | None, _reading(metavar="0|1", help="The number of svmlight's first feature.")] = None

    def keywords(self, like: "Index | None" = None) -> dict[str, Any]:
        """The arguments for a reader. With `like`, text and sequences are counted as they were for that index."""
        keywords = asdict(self)
        keywords["format"] = keywords.pop("input_format")
        return keywords if like is None else {**keywords, "counting": like.counting, "width": like.width}

    def are_reports(self, paths: list[str], like: "Index | None" = None) -> bool:
        """Whether several files hold a sample each, and so must be read together."""
        from infoindex.readers import are_reports

        return len(paths) > 1 and are_reports(paths, **self.keywords(like))

    def read(self, path: str | list[str], like: "Index | None" = None, *, announce: bool = True) -> "Corpus":
        """Reads files as one corpus, and prints the reader's notes. With `announce`, it also prints the size."""
        from infoindex.readers import pipeline
        from infoindex.readers.options import Options

        paths = [path] if isinstance(path, str) else path
        name = f"{len(paths):,} paths" if len(paths) > 1 else "standard input" if paths[0] == "-" else paths[0]
        with progress.task(f"Reading {name}"):
            (corpus,) = pipeline.blocks(paths, Options(**self.keywords(like)))
        if announce:
            output.say(f"Read {corpus} from {name}.")
        for note in corpus.notes:
            output.note(note)
        return corpus


@dataclass
class DivergenceOptions:
    """The options of `Index.build` that define the divergence."""

    divergence: Divergence = "js"
    smoothing: Smoothing = 0.0
    form: Form = None

    def keywords(self) -> dict[str, Any]:
        from infoindex import read

        return {**asdict(self), "form": None if self.form is None else read(self.form).matrix}


@dataclass
class MetadataOptions:
    """The tables that `Index.build` and `Index.add` join to a corpus."""

    metadata: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table of what else is known of the items, with their ids.")
    ] = None
    feature_labels: Annotated[
        str | None, typer.Option(metavar="FILE", help="Readable labels for the features, such as a taxonomy.")
    ] = None


@dataclass
class SearchOptions:
    """The options that `Index.search`, `Index.neighbours_of` and `Index.knn_graph` share."""

    exact: Annotated[bool, _searching("--exact", help="Find the true neighbours, however long it takes.")] = False
    recall: Annotated[
        float | None, _searching(metavar="SHARE", help="The share of true neighbours to find. By default, as built.")
    ] = None
    effort: Annotated[
        int | None, _searching(metavar="N", help="Instead of --recall: 10 is quick, and 2000 is nearly exact.")
    ] = None
    rerank: Annotated[
        int | None, _searching(metavar="N", help="With --effort: how many candidates get the exact divergence.")
    ] = None
    among: Annotated[str | None, _searching(metavar="FILE", help="Search only these items: one id a line.")] = None
    where: Annotated[
        list[str] | None,
        _searching(
            metavar="CONDITION", help="Search only items such as `site=gut` or `'year>=2009'`. May be repeated."
        ),
    ] = None
    threads: Threads = None

    def keywords(self, index: "Index") -> dict[str, Any]:
        from infoindex.data.metadata.filters import parse_conditions

        among = None if self.among is None else typed_ids(read_ids(self.among), index)
        where = parse_conditions(self.where, index.metadata) if self.where else None
        return {**asdict(self), "among": among, "where": where}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Wraps `command` for Typer, which knows no option groups, by replacing each dataclass with its fields."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for parameter in inspect.signature(command).parameters.values():
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
        gathered = {name: groups[name](**{field: arguments.pop(field) for field in fields[name]}) for name in groups}
        command(**arguments, **gathered)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(run)["__signature__"] = inspect.Signature(keywords)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
