"""Finding a data file: in a folder, in the user's cache, or by download."""

import hashlib
import http.client
import os
import time
import urllib.parse
import urllib.request
from pathlib import Path
from typing import NamedTuple

from signseries.support._files import replacing

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT = 30.0  # seconds, for each wait and again for the whole transfer
_MOST_BYTES = 20_000_000


class DataUnavailableError(OSError):
    """A real data file is neither on this machine nor downloadable."""


class RemoteFile(NamedTuple):
    """A file's local name, pinned address and SHA-256."""

    name: str
    url: str
    sha256: str


def pinned(
    name: str, commit: str, path: str, sha256: str, repository: str = "Miaoyanwang/signT"
) -> RemoteFile:
    """Describe a file in a GitHub repository, by default that of the paper's authors."""
    return RemoteFile(name, f"{_HOST}/{repository}/{commit}/{urllib.parse.quote(path)}", sha256)


def cache_folder() -> Path:
    """Return the user's cache folder for this package."""
    root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(root) / "signseries"


def _matches(content: bytes, file: RemoteFile) -> bool:
    return hashlib.sha256(content).hexdigest() == file.sha256


def _download(file: RemoteFile, timeout: float) -> bytes:
    deadline, content = time.monotonic() + timeout, b""
    with urllib.request.urlopen(file.url, timeout=timeout) as response:
        while piece := response.read1(1 << 16):
            content += piece
            if time.monotonic() > deadline or len(content) > _MOST_BYTES:
                raise TimeoutError("the transfer did not end")
    if not _matches(content, file):
        raise OSError("the download has the wrong SHA-256 hash")
    return content


def fetch(file: RemoteFile, download: bool = True, timeout: float = _TIMEOUT) -> Path:
    """Return the path of a verified copy of `file`."""
    folder = os.environ.get("SIGNSERIES_DATA")
    if folder and (given := Path(folder).expanduser() / file.name).is_file():
        if not _matches(given.read_bytes(), file):
            raise DataUnavailableError(
                f"{given} has the wrong SHA-256 hash; replace it with {file.url}"
            )
        return given
    cached = cache_folder() / "data" / file.name
    if cached.is_file() and _matches(cached.read_bytes(), file):
        return cached
    try:
        if not download:
            raise OSError("downloading is off")
        content = _download(file, timeout)
        cached.parent.mkdir(parents=True, exist_ok=True)
        with replacing(cached) as temporary:
            temporary.write_bytes(content)
    except (OSError, http.client.HTTPException) as error:
        raise DataUnavailableError(
            f"could not get {file.name} ({error}). Download {file.url} and save it as "
            f"{cached}, or as {file.name} in a folder named by SIGNSERIES_DATA."
        ) from error
    return cached
