"""Our HDF5 files: written whole or not at all, and read with a clear error."""

import contextlib
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fmmgas.runtime.atomic import PathLike, check_writable, remark_on_name, replacing
from fmmgas.runtime.version import VERSION

T = TypeVar("T")
StoreArray = Callable[[str, np.ndarray], None]


class Format(NamedTuple):
    name: str
    """The name of what it holds."""
    version: int

    @contextlib.contextmanager
    def writing(self, path: PathLike, overwrite: bool) -> Iterator[tuple[Any, StoreArray]]:
        """Yield the file, and a function that stores an array in it."""
        import h5py

        check_writable(path, overwrite)
        remark_on_name(path, "an HDF5")
        # It is built in memory, since HDF5 crashes when a write fails.
        image = io.BytesIO()
        # From 1.10, HDF5 has a checksum on all its records, except texts of variable length.
        with h5py.File(image, "w", libver=("v110", "v110")) as file:
            file.attrs.update(
                format=self._stamp, format_version=self.version, fmmgas_version=np.bytes_(VERSION)
            )

            def store(name: str, array: np.ndarray) -> None:
                file.create_dataset(name, data=array, fletcher32=array.size > 0)

            yield file, store
        with replacing(path) as temporary:
            temporary.write_bytes(image.getbuffer())

    def read(self, path: PathLike, parse: Callable[[Any, int], T]) -> T:
        """Return what `parse` makes of the open file and its version."""
        if not Path(path).is_file():
            raise ValueError(f"cannot read {path}: there is no such file")
        try:
            with _opened(path) as file:
                ours = np.array_equal(file.attrs.get("format"), self._stamp)
                version = int(file.attrs["format_version"]) if ours else 0
                if 1 <= version <= self.version:
                    return parse(file, version)
        except (OSError, AttributeError, LookupError, TypeError, ValueError, RuntimeError) as error:
            if "open for write" in str(error):
                raise ValueError(
                    f"{path} is open for writing in another program: close it there. If that "
                    "program has ended without closing it, run h5clear -s on the file"
                ) from None
            raise ValueError(f"{path} is damaged, or is not a {self.name} file: {error}") from None
        if not ours:
            raise ValueError(f"{path} is an HDF5 file, but not a {self.name} saved by fmmgas")
        raise ValueError(
            f"{path} has format {version}, and this fmmgas reads up to {self.version}: upgrade it"
        )

    @property
    def _stamp(self) -> np.bytes_:
        return np.bytes_(f"fmmgas {self.name}")


def _opened(path: PathLike) -> Any:
    """Open the file without a lock, which a cluster may lack; or as the user has it open."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")


def store_all(file: Any, store: StoreArray, values: dict[str, Any]) -> None:
    """Store arrays by their paths, and attributes that are named as path@name."""
    for name, value in values.items():
        group, _, attribute = name.partition("@")
        if attribute:
            file[group].attrs[attribute] = value
        else:
            store(name, value)
