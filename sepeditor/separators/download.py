"""Fetching a splitter's weights, whole or not at all."""

import hashlib
from http.client import HTTPException
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.error import HTTPError
from urllib.request import urlopen

from sepeditor.errors import InputError
from sepeditor.separators.base import Control

_PATIENCE_SECONDS = 30
_CHUNK_BYTES = 1 << 16


def download_file(url: str, path: Path, sha256: str, control: Control) -> None:
    """Save `url` as `path`, if it comes whole and has the digest `sha256`, which may be empty. Else `InputError`."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".download-", dir=path.parent) as scratch:
            unfinished = Path(scratch, path.name)
            digest = _fetch(url, unfinished, control)
            if sha256 and digest != sha256:
                raise InputError(f"{url} is not the file that was expected, so it was not kept")
            unfinished.replace(path)
    except (OSError, HTTPException) as error:
        raise InputError(f"could not download {url} into {path.parent}: {_cause(error)}") from error


def _fetch(url: str, path: Path, control: Control) -> str:
    digest = hashlib.sha256()
    control.report(0.0)
    with urlopen(url, timeout=_PATIENCE_SECONDS) as response, path.open("wb") as file:
        size = int(response.headers.get("Content-Length", 0))
        while chunk := response.read1(_CHUNK_BYTES):
            file.write(chunk)
            digest.update(chunk)
            control.report(file.tell() / size if size else 0.0)
        if file.tell() < size:
            raise ConnectionError("the connection ended early")
    return digest.hexdigest()


def _cause(error: Exception) -> str:
    if isinstance(error, HTTPError):
        error.close()
        return f"the server answered {error.code}, {error.reason}"
    reason = getattr(error, "reason", error)
    return getattr(reason, "strerror", None) or str(reason)
