"""NumPy, MATLAB, HDF5 and Matrix Market files, through their own libraries and never by unpickling."""

import inspect
import math
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from paperlib.files import limits, octave
from paperlib.files.limits import check_size
from paperlib.files.table import Chooser

_MATLAB_NUMBERS = re.compile(r"double|single|logical|sparse|u?int\d+")
# SciPy 1.15 added this keyword, and 1.18 warns unless it is given.
_AS_ARRAYS = {"spmatrix": False} if "spmatrix" in inspect.signature(scipy.io.mmread).parameters else {}
_loadmat, _mmread = partial(scipy.io.loadmat, **_AS_ARRAYS), partial(scipy.io.mmread, **_AS_ARRAYS)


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
            return read_hdf5(path, choose, is_matlab=True)
        try:
            variables = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(file)}
        except TypeError:  # it cannot list a file that holds a string, a table or any other object
            arrays = {name: v for name, v in _loadmat(file).items() if name[0] != "_" and name != "None"}
            variables = {
                name: (v.shape, "double" if v.dtype.kind in "biufc" else "object") for name, v in arrays.items()
            }
        shape, kind = variables[name := choose(variables)]
        if not _MATLAB_NUMBERS.fullmatch(kind):
            raise ValueError(f"{name} is a MATLAB {kind}, not a numeric array")
        check_size(shape, 0 if kind in ("sparse", "logical") else None)  # a logical array may be sparse too
        matrix = _loadmat(file, variable_names=[name])[name]
        check_size(shape, matrix.size)
        return _intact(matrix)


def is_hdf5(path: Path) -> bool:
    """Its signature need not come first: Julia's JLD2 files begin with a block of their own."""
    import h5py

    return bool(h5py.is_hdf5(path))


def read_hdf5(path: Path, choose: Chooser, is_matlab: bool = False) -> Any:
    """A data set, by its path. MATLAB's v7.3 files hold dense arrays transposed, and sparse ones as groups."""
    import h5py

    with h5py.File(path, "r") as file:
        links: dict[str, Any] = {}
        file.visititems_links(links.__setitem__)
        outside = [name for name, link in links.items() if isinstance(link, h5py.ExternalLink)]
        # No link to another file is followed, and a soft link could lead through one.
        names = [name for name, link in links.items() if not outside or isinstance(link, h5py.HardLink)]
        if is_matlab:
            names = [name for name in names if name[0] != "#" and "/" not in name]
        else:
            names = [name for name in names if isinstance(file.get(name), h5py.Dataset)]
        values = {name.removesuffix("/value"): name for name in names if _is_octaves_value(file, name)}
        try:
            item = file[name := _chosen(choose, values, names)]
        except ValueError as error:
            if outside:
                raise ValueError(f"{error}. {outside[0]} is a link to another file, so no link is followed") from error
            if len({file[name] for name in names}) != 1:
                raise
            item = file[name := choose(names[:1])]  # one data set under several names
        if "MATLAB_sparse" in item.attrs:
            return _matlab_sparse(item)
        kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
        if isinstance(item, h5py.Group) or not _MATLAB_NUMBERS.fullmatch(kind):
            raise ValueError(f"{name} is not a numeric array")
        if item.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if item.dtype.names == ("base", "limit", "increment"):
            return octave.as_range(*item[()])
        check_size(item.shape)
        return _values(item).T if is_matlab or "OCTAVE_NEW_FORMAT" in item.parent.attrs else _values(item)


def _is_octaves_value(file: Any, name: str) -> bool:
    """Octave writes each variable as a group, with the data sets `type` and `value`."""
    return name.endswith("/value") and "OCTAVE_NEW_FORMAT" in file[name].parent.attrs


def _chosen(choose: Chooser, variables: dict[str, str], names: list[str]) -> str:
    """Return the data set of one of Octave's `variables`, or else one of all the `names`."""
    with suppress(ValueError):
        return variables[choose(variables)]
    return choose(names)


def _values(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} is stored in another file")
    check_size((), dataset.size)
    if dataset.dtype.kind not in "biufc" and dataset.dtype.names != ("real", "imag"):
        raise ValueError(f"{dataset.name} is not a numeric array")
    array = np.asarray(dataset[()])
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _matlab_sparse(group: Any) -> Any:
    pointers = _values(group["jc"]).astype(np.int64)
    check_size(shape := (int(group.attrs["MATLAB_sparse"]), len(pointers) - 1), 0)
    if "data" not in group:
        return scipy.sparse.csc_array(shape)
    return _intact(scipy.sparse.csc_array((_values(group["data"]), _values(group["ir"]), pointers), shape))


def read_matrix_market(source: Callable[[], Any]) -> Any:
    """`source` gives a new stream, or the path."""
    m, n, entries, layout = scipy.io.mminfo(source())[:4]
    check_size((m, n), entries if layout == "coordinate" else None)
    return _mmread(source())
