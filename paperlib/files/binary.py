"""NumPy, MATLAB and Matrix Market files, through their own libraries and never by unpickling."""

import math
import zipfile
from collections.abc import Callable, Collection
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from paperlib.files import limits
from paperlib.files.limits import check_size

Chooser = Callable[[Collection[str]], str]  # picks one of a file's variables


def _npy_header(file: IO[bytes], size: int) -> tuple[int, ...]:
    """The shape, once it is clear that `size` bytes can hold it."""
    version = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded: save a plain numeric array")
    if math.prod(shape) * dtype.itemsize > size:
        raise ValueError(f"its header claims the shape {shape}, but it has only {size:,} bytes: it is cut short")
    if dtype.itemsize > 1024:
        raise ValueError(f"its entries, of type {dtype}, are neither numbers nor labels")
    return shape


def read_npy(path: Path) -> Any:
    size = path.stat().st_size
    with path.open("rb") as file:
        _npy_header(file, size)
    return np.load(path, mmap_mode="r" if size > limits.MAP_BYTES else None, allow_pickle=False)


def read_npz(path: Path, choose: Chooser) -> Any:
    with zipfile.ZipFile(path) as archive:
        members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
        is_sparse = {"format", "shape", "data"} <= members.keys()  # from scipy.sparse.save_npz
        wanted = list(members) if is_sparse else [choose(members)]
        for name in wanted:
            with archive.open(members[name]) as file:
                shape = _npy_header(file, members[name].file_size)
                check_size((1,) if is_sparse else shape, math.prod(shape))
    with np.load(path, allow_pickle=False) as stored:
        if not is_sparse:
            return stored[wanted[0]]
        check_size(tuple(stored["shape"]), 0)
    return _intact(scipy.sparse.load_npz(path))


def _intact(matrix: Any) -> Any:
    """The kernels trust a sparse matrix's indices, so those from a file are checked."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def read_mat(path: Path, choose: Chooser) -> Any:
    with path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] == 2:
            return read_hdf5(path, choose)
        variables = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(file)}
        name = choose(variables)
        shape, kind = variables[name]
        if kind in ("struct", "cell", "char", "object", "function", "opaque"):
            raise ValueError(f"{name} is a MATLAB {kind}, not a numeric array")
        check_size(shape, 0 if kind == "sparse" else None)
        return _intact(scipy.io.loadmat(file, variable_names=[name])[name])


def read_hdf5(path: Path, choose: Chooser) -> Any:
    """MATLAB v7.3: HDF5, with dense arrays transposed and sparse ones as groups."""
    import h5py

    def values(dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise ValueError(f"{dataset.name} is stored in another file")
        check_size(dataset.shape[::-1])
        array = dataset[()]
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    with h5py.File(path, "r") as file:
        own = [key for key in file if key[0] != "#" and isinstance(file.get(key, getlink=True), h5py.HardLink)]
        item = file[name := choose(own)]
        if "MATLAB_sparse" in item.attrs:
            pointers = values(item["jc"]).astype(np.int64)
            check_size(shape := (int(item.attrs["MATLAB_sparse"]), len(pointers) - 1), 0)
            if "data" not in item:
                return scipy.sparse.csc_array(shape)
            return _intact(scipy.sparse.csc_array((values(item["data"]), values(item["ir"]), pointers), shape))
        if isinstance(item, h5py.Group) or item.attrs.get("MATLAB_class") in (b"char", b"cell", b"string", b"table"):
            raise ValueError(f"{name} is not a numeric array")
        return np.zeros((0, 0)) if item.attrs.get("MATLAB_empty") else values(item).T


def read_matrix_market(source: Callable[[], Any]) -> Any:
    """`source` gives a new stream, or the path."""
    m, n, entries, layout = scipy.io.mminfo(source())[:4]
    check_size((m, n), entries if layout == "coordinate" else None)
    return scipy.io.mmread(source())
