import io
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from paperlib.files import limits
from paperlib.files.read import read

M = np.array([[1 + 2j, 0, 3], [0, 4, 5j]])


def save_v73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def compound(values):
    return np.rec.fromarrays([values.real, values.imag], names="real,imag")


def sparse_v73(file, matrix):
    group = file.create_group("A")
    group.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
    group.update({"data": compound(matrix.data), "ir": matrix.indices.astype("u8"), "jc": matrix.indptr.astype("u8")})


WRITERS = {
    "a.npy": lambda path: np.save(path, M),
    "a.npz": lambda path: np.savez_compressed(path, A=M, other=[1]),
    "sparse.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(M)),
    "v4.mat": lambda path: scipy.io.savemat(path, {"only": M}, format="4"),
    "v5.mat": lambda path: scipy.io.savemat(path, {"A": M, "note": "text"}),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"A": scipy.sparse.csc_array(M)}),
    "v73.mat": lambda path: save_v73(path, lambda file: file.update({"A": compound(M.T), "b": [[1.0]]})),
    "sparse73.mat": lambda path: save_v73(path, lambda file: sparse_v73(file, scipy.sparse.csc_array(M))),
    "a.mtx": lambda path: scipy.io.mmwrite(path, M),
    "sparse.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(M)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_whole_and_cut_short(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    values = read(str(path), ("A",)).values
    assert scipy.sparse.issparse(values) == name.startswith("sparse")
    np.testing.assert_array_equal(scipy.sparse.csr_array(values).toarray(), M)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(ValueError, match=name):
        read(str(path), ("A",))


def test_naming_a_variable(tmp_path):
    scipy.io.savemat(path := tmp_path / "two.mat", {"P": M, "Q": 2 * M, "s": {"field": 1}})
    np.testing.assert_array_equal(read(f"{path}:Q").values, 2 * M)
    for name, message in {
        "": r"as in two\.mat:NAME; it holds P, Q, s",
        ":R": "no variable 'R'",
        ":s": "struct",
    }.items():
        with pytest.raises(ValueError, match=message):
            read(f"{path}{name}")


@pytest.mark.parametrize(("save", "name"), [(np.save, "objects.npy"), (np.savez, "objects.npz")])
def test_nothing_is_unpickled(tmp_path, save, name):
    save(tmp_path / name, np.array([{}, []], dtype=object))
    with pytest.raises(ValueError, match="pickled"):
        read(str(tmp_path / name))


def test_a_size_that_only_the_header_claims(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())
    (tmp_path / "dense.mtx").write_text("%%MatrixMarket matrix array real general\n1000000 1000000\n1\n")
    (tmp_path / "wide.mtx").write_text("%%MatrixMarket matrix coordinate real general\n1 99999999999 1\n1 1 1\n")
    save_v73(tmp_path / "a.mat", lambda file: file.create_dataset("A", (10**6, 10**6), "f8", chunks=(8, 8)))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"cut short|beyond the limit"):
            read(str(path))


def test_sparse_indices_out_of_range(tmp_path):
    matrix = scipy.sparse.csc_array(M)
    matrix.indices[0] = 10**6
    scipy.sparse.save_npz(tmp_path / "a.npz", matrix)
    save_v73(tmp_path / "a.mat", lambda file: sparse_v73(file, matrix))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="ind"):
            read(str(path))


def test_a_large_npy_is_mapped(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAP_BYTES", 100)
    np.save(tmp_path / "a.npy", M)
    assert isinstance(read(str(tmp_path / "a.npy")).values, np.memmap)
