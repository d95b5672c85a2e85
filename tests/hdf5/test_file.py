import json
import os
import pickle

import h5py
import numpy as np
import pytest
import xxhash

from infoindex.errors import IndexFileError
from infoindex.hdf5 import file, layout
from infoindex.hdf5.contents import Contents


def sample():
    return Contents(
        {"name": "χ² \ud800\0", "graph": {"degree": 16, "ratio": 0.1, "entry": None}, "seed": 2**63 - 1},
        {"rows": np.arange(12, dtype=np.float32).reshape(3, 4), "graph/links": np.array([2, 0, 1], np.int32)},
    )


def same(left, right):
    described = [{k: (a.dtype, a.shape, a.tobytes()) for k, a in side.arrays.items()} for side in (left, right)]
    return left.settings == right.settings and described[0] == described[1]


@pytest.fixture
def path(tmp_path):
    file.write(tmp_path / "a.h5", "index", sample())
    return tmp_path / "a.h5"


def editing(path):
    return h5py.File(path, "r+", libver=("v110", "v110"), alignment_threshold=1, alignment_interval=64)


def reseal(saved):
    """Gives every array and the root a valid checksum, by the documented recipe."""
    listing = {}

    def seal(name, member):
        if isinstance(member, h5py.Dataset):
            checksum = xxhash.xxh3_64_intdigest(member[()].tobytes())
            member.attrs["checksum"] = np.uint64(checksum)
            listing[name] = [name, member.dtype.str, member.shape, checksum]

    saved.visititems(seal)
    text = json.dumps(["index", *(listing[name] for name in sorted(listing))])
    saved.attrs["checksum"] = np.uint64(xxhash.xxh3_64_intdigest(text.encode()))


def test_round_trip(path):
    assert same(file.read(path, "index"), sample())
    assert same(pickle.loads(pickle.dumps(file.read(path, "index", verify=False))), sample())


def test_every_type_and_layout_comes_back_as_kernels_want_it(tmp_path):
    table = np.arange(24).reshape(4, 6)
    arrays = {dtype.name: table.astype(dtype) for dtype in layout.DTYPES}
    arrays |= {"strided": table[::2, ::-1], "fortran": table.T, "big": table.astype(">f4")}
    arrays |= {"scalar": np.array(7.5), "no/rows": table[:0], "no/columns": table[:, :0]}
    file.write(tmp_path / "a", "index", Contents({}, arrays))
    found = file.read(tmp_path / "a", "index").arrays
    assert found.keys() == arrays.keys()
    for name, array in found.items():
        np.testing.assert_array_equal(array, arrays[name].astype(arrays[name].dtype.newbyteorder("=")), strict=True)
        assert type(array) is np.ndarray and array.flags.c_contiguous and array.flags.writeable
        assert array.size == 0 or array.ctypes.data % 64 == 0


def test_other_tools_can_read_the_file(path):
    with h5py.File(path) as saved:
        assert saved["graph/links"][:].tolist() == [2, 0, 1]
        assert json.loads(saved["settings.json"][:].tobytes()) == sample().settings
        assert (saved.attrs["format"], saved.attrs["version"], saved.attrs["kind"]) == (b"infoindex", 2, b"index")


def test_the_same_contents_give_the_same_bytes(path, tmp_path):
    file.write(tmp_path / "b.h5", "index", file.read(path, "index"))
    assert (tmp_path / "b.h5").read_bytes() == path.read_bytes()


def test_a_change_to_an_array_stays_private(path):
    file.read(path, "index").arrays["rows"][:] = -1
    assert same(file.read(path, "index"), sample())


def test_saving_over_a_mapped_file_is_safe(path):
    mapped = file.read(path, "index", verify=False)
    file.write(path, "index", mapped)
    file.write(path, "index", Contents({"new": 1}))
    assert same(mapped, sample())
    assert file.read(path, "index").settings == {"new": 1}


def test_a_file_replaced_while_it_is_being_opened(path, monkeypatch):
    extents = layout.extents

    def replace_first(*arguments):
        file.write(path, "index", Contents({}, {"rows": np.ones(5000)}))
        return extents(*arguments)

    monkeypatch.setattr(layout, "extents", replace_first)
    assert same(file.read(path, "index"), sample())


def test_python_objects_are_not_saved(path):
    with pytest.raises(TypeError, match="only numbers"):
        file.write(path, "index", Contents({}, {"ids": np.array(["a"], object)}))
    assert same(file.read(path, "index"), sample())


def test_a_flipped_byte_is_refused_or_harmless(path):
    whole = path.read_bytes()
    refused = 0
    with path.open("r+b", buffering=0) as stream:
        for place in [place for place, byte in enumerate(whole) if byte or place % 16 == 0]:
            os.pwrite(stream.fileno(), bytes([whole[place] ^ 1 << place % 8]), place)
            try:
                assert same(file.read(path, "index"), sample())
            except IndexFileError:
                refused += 1
            os.pwrite(stream.fileno(), whole[place : place + 1], place)
    assert refused > 500


def test_a_truncated_file_is_refused(path):
    for size in range(path.stat().st_size - 1, -1, -61):
        os.truncate(path, size)
        with pytest.raises(IndexFileError, match="its end is missing" if size > 100 else None):
            file.read(path, "index", verify=False)


def test_skipping_checksums_skips_only_the_arrays(path):
    with editing(path) as saved:
        saved["rows"][0, 0] = 9
    with pytest.raises(IndexFileError, match="checksum of 'rows'"):
        file.read(path, "index")
    assert file.read(path, "index", verify=False).arrays["rows"][0, 0] == 9
    path.write_bytes(path.read_bytes().replace(b'"degree": 16', b'"degree": 17'))
    with pytest.raises(IndexFileError, match="checksum of 'settings"):
        file.read(path, "index", verify=False)


def test_newer_and_other_kinds_do_not_read_as_damaged(path):
    with pytest.raises(IndexFileError, match="another kind of infoindex file: it holds 'index', not 'sketch'"):
        file.read(path, "sketch")
    with editing(path) as saved:
        saved.attrs["version"] = 3
    with pytest.raises(IndexFileError, match=r"newer infoindex.*version is 3"):
        file.read(path, "index")
    assert file.kind_of(path) == "index"


def foreign_hdf5(path, libver):
    with h5py.File(path, "w", libver=libver) as saved:
        saved["train"] = np.ones((2, 2))
        saved.attrs["format"] = "a string of variable length"


@pytest.mark.parametrize(
    "make",
    [
        lambda path: path.touch(),
        lambda path: path.write_text("a,b\n1,2\n"),
        lambda path: foreign_hdf5(path, "earliest"),
        lambda path: foreign_hdf5(path, "latest"),
        lambda path: path.mkdir(),
        lambda path: os.mkfifo(path),
    ],
)
def test_files_of_other_programs_are_refused(tmp_path, make):
    make(tmp_path / "a")
    with pytest.raises(IndexFileError, match=r"not an infoindex file|not a file that infoindex saved"):
        file.read(tmp_path / "a", "index")
    assert file.kind_of(tmp_path / "a") is None


def test_a_missing_file_is_reported(tmp_path):
    with pytest.raises(FileNotFoundError):
        file.read(tmp_path / "a", "index")
    assert file.kind_of(tmp_path / "a") is None


def dataset(*arguments, **options):
    def add(saved):
        saved.create_dataset("x", *arguments, **options).attrs["checksum"] = 0

    return add


def virtual(saved):
    pieces = h5py.VirtualLayout((4,), "f4")
    pieces[:] = h5py.VirtualSource("other.h5", "x", (4,))
    saved.create_virtual_dataset("x", pieces)


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (lambda saved: saved.pop("rows"), "not the ones"),
        (lambda saved: saved.move("rows", "sums"), "not the ones"),
        (lambda saved: saved.copy("rows", "more"), "not the ones"),
        (lambda saved: saved["rows"].attrs.pop("checksum"), "no checksum"),
        (lambda saved: saved.attrs.pop("version"), "version"),
        (lambda saved: saved.update(x=h5py.ExternalLink("other.h5", "/")), "a link"),
        (lambda saved: saved.update(x=h5py.SoftLink("/rows")), "a link"),
        (lambda saved: saved.update(x=saved["rows"]), "second name"),
        (lambda saved: saved["graph"].update(x=saved["/"]), "second name"),
        (lambda saved: saved.update(x=np.dtype("f4")), "neither"),
        (lambda saved: saved.create_group("/".join("g" * 1001)), "more than 1,000"),
        (virtual, "one plain piece"),
        (dataset((4,), "f4", external=[("other.bin", 0, 16)]), "one plain piece"),
        (dataset(data=np.ones(4), chunks=(2,)), "one plain piece"),
        (dataset(data=np.ones(4), compression="gzip"), "one plain piece"),
        (dataset((2**40,), "f8"), "no aligned data"),
        (dataset((2**60, 0), "f8"), "absurd"),
        (dataset(data=["text"]), "numbers"),
        (dataset(data=np.ones(4, ">f4")), "little-endian"),
        (dataset(data=h5py.Empty("f4")), "numbers"),
    ],
)
def test_hdf5_features_that_we_never_write_are_refused(path, edit, fault):
    with editing(path) as saved:
        edit(saved)
    with pytest.raises(IndexFileError, match=f"damaged.*{fault}"):
        file.read(path, "index", verify=False)


@pytest.mark.parametrize(("shift", "fault"), [(0, "overlaps"), (1 << 30, "past the end")])
def test_misplaced_arrays_are_refused(path, monkeypatch, shift, fault):
    extent = layout._extent
    monkeypatch.setattr(layout, "_extent", lambda *arguments: extent(*arguments)._replace(offset=64 + shift))
    with pytest.raises(IndexFileError, match=fault):
        file.read(path, "index")


@pytest.mark.parametrize(
    "text", [b"[1]", b"{", b"\xff", b"[" * 100_000, b'{"a": ' + b"9" * 5000 + b"}"], ids=lambda text: str(text[:8])
)
def test_bad_settings_are_refused_despite_valid_checksums(path, text):
    with editing(path) as saved:
        del saved["settings.json"]
        saved["settings.json"] = np.frombuffer(text, np.uint8)
        reseal(saved)
    with pytest.raises(IndexFileError, match="not a JSON object"):
        file.read(path, "index")


def test_the_largest_group(tmp_path):
    arrays = {f"part/{'a_long_name' * 5}{number}": np.arange(number) for number in range(layout.MAX_GROUP_MEMBERS)}
    file.write(tmp_path / "a", "index", Contents({}, arrays))
    assert same(file.read(tmp_path / "a", "index"), Contents({}, arrays))
    with pytest.raises(ValueError, match="one too many"):
        file.write(tmp_path / "a", "index", Contents({}, {**arrays, "part/z/deeper": np.ones(1)}))


@pytest.mark.parametrize(("signature", "field"), [(b"BTHD", 5), (b"BTHD", 7), (b"BTHD", 24), (b"FRHP", 110)])
def test_hdf5_never_sees_a_forged_group(tmp_path, signature, field):
    """Each of these fields, zeroed under a valid HDF5 checksum, can crash or hang the HDF5 library."""
    file.write(tmp_path / "a", "index", Contents({}, {name: np.ones(1) for name in "abcdefghij"}))
    data = bytearray((tmp_path / "a").read_bytes())
    start = data.index(signature)
    data[start + field] = 0
    (tmp_path / "a").write_bytes(data)
    with layout.Source(tmp_path / "a") as source:
        source.seek(start)
        source.readinto(header := bytearray(512))
    assert header == bytes(4) + data[start + 4 : start + 512]
