import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, and gives its path."""

    def save(content, name="data.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def seen():
    """A corpus as plain lists: ids, features and rows."""

    def describe(corpus):
        matrix = corpus.matrix.toarray() if hasattr(corpus.matrix, "toarray") else corpus.matrix
        return corpus.ids, corpus.features, matrix.tolist()

    return describe


@pytest.fixture
def small_chunks(monkeypatch):
    """Makes small files take the paths of large ones: many chunks, most of them offered to pyarrow."""
    monkeypatch.setattr("infoindex.readers.source._FIRST_CHUNK", 64)
    monkeypatch.setattr("infoindex.readers.source._LARGEST_CHUNK", 256)
    monkeypatch.setattr("infoindex.readers.tables.delimited.ARROW_BYTES", 0)
