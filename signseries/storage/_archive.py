"""The saved-model file: a zip of one JSON document and plain ``.npy`` arrays."""

import io
import json
import math
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ..support._files import PathLike, replacing
from ._migrations import VERSION, State, migrate
from ._scalars import decode, encode

FORMAT = "signseries-model"
_DOCUMENT = "model.json"
_MOST_INFLATION = 100  # `save` does not compress, but a user may zip the file again


def write_state(path: PathLike, state: State, restore: Callable[[State], object]) -> None:
    """Save a model's state, if `restore` can make a model of the file again."""
    with replacing(path) as temporary:
        with zipfile.ZipFile(temporary, "w") as archive:
            document = {"format": FORMAT, "version": VERSION, "model": _store(archive, state)}
            archive.writestr(zipfile.ZipInfo(_DOCUMENT), json.dumps(document, indent=1))
        try:
            with reading_state(temporary) as written:
                restore(written)
        except ValueError as error:
            cause = error.__cause__
            raise ValueError(f"the model was not saved, as it would not load: {cause!r}") from cause


def check_storable(state: State) -> None:
    """Refuse, before any work is done, a state that `write_state` would refuse."""
    with zipfile.ZipFile(io.BytesIO(), "w") as archive:
        _store(archive, state)


def _store(archive: zipfile.ZipFile, value: Any) -> Any:
    """Return `value` as standard JSON, with its arrays moved into the archive."""
    if isinstance(value, dict):
        return {key: _store(archive, item) for key, item in value.items()}
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        return [_store(archive, item) for item in value]
    if isinstance(value, np.ndarray):
        name = f"{len(archive.namelist())}.npy"
        with archive.open(name, "w", force_zip64=True) as member:
            # NumPy 1 cannot write a type of dates that NumPy 2 pickled.
            value = value.view(value.dtype.str) if value.dtype.kind in "mM" else value
            np.lib.format.write_array(member, value, allow_pickle=False)
        return {"array": name}
    value = (
        value.item() if isinstance(value, np.generic) and value.dtype.kind not in "mM" else value
    )
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    return encode(value)


@contextmanager
def reading_state(path: PathLike) -> Iterator[State]:
    """Yield a saved state; whatever the block finds wrong becomes one ValueError."""
    with open(path, "rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            inflated = sum(member.file_size for member in archive.infolist())
            if inflated > _MOST_INFLATION * os.fstat(file.fileno()).st_size + 2**24:
                raise ValueError(f"it would inflate to {inflated / 1e6:,.0f} MB")
            text = archive.read(_DOCUMENT)
            header = json.loads(text)
            if header["format"] != FORMAT or header["version"] < 1:
                raise ValueError("it has another format")
            if header["version"] <= VERSION:
                state = json.loads(text, object_hook=partial(_fetch, archive))["model"]
                yield migrate(state, header["version"])
                return
        except MemoryError:
            raise
        except Exception as error:  # a damaged zip fails in many different ways
            raise ValueError(
                f"{path} is not a complete signseries model; it is truncated, "
                f"inconsistent or another kind of file ({error})"
            ) from error
    raise ValueError(
        f"{path} has format version {header['version']}, newer than the version "
        f"{VERSION} that this signseries reads; upgrade signseries"
    )


def _fetch(archive: zipfile.ZipFile, item: State) -> Any:
    if set(item) == {"float"}:
        return float(item["float"])
    if set(item) != {"array"}:
        return decode(item)
    # Reading a member whole makes zipfile check its CRC.
    stream = io.BytesIO(content := archive.read(item["array"]))
    major, _ = np.lib.format.read_magic(stream)
    read_header = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")
    shape, _, kind = read_header(stream)
    if math.prod(shape) * kind.itemsize > len(content):
        raise ValueError("an array is shorter than its header says")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
