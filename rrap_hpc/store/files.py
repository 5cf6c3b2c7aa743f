"""Write a file so that it appears whole or not at all, and JSON that any program can read."""

import contextlib
import json
import os
import re
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PARTIAL = ".partial-"

_LARGEST_INDENTED_JSON = 100_000
# JSON has no words for these. A number too large for a float reads back as infinity.
_NOT_FINITE = {"NaN": "null", "Infinity": "1e999", "-Infinity": "-1e999"}
_TEXT_OR_NOT_FINITE = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity')


def unique_name(suffix: str) -> str:
    """Return a new file name. Such names sort in the order in which they were made."""
    return f"{time.time_ns():020d}-{uuid.uuid4().hex[:6]}{suffix}"


@contextlib.contextmanager
def _draft(path: Path, content: Any, place: Path, durable: bool) -> Iterator[Path]:
    """Write the content to a temporary file in `place`, yield its path, and then remove it.

    Its name starts with a dot. Readers skip such names, so they never meet a partial file.
    """
    draft = place / f"{PARTIAL}{uuid.uuid4().hex}"
    try:
        path.parent.mkdir(exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        yield draft
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_atomically(
    path: Path, content: Any, durable: bool = True, staging: Path | None = None
) -> None:
    """Write a file whole or not at all: first in `staging`, by default beside `path`, and then by
    renaming it."""
    with _draft(path, content, staging or path.parent, durable) as draft:
        draft.replace(path)


def create(path: Path, content: bytes) -> bool:
    """Make the file unless it exists, and say whether it now has this content."""
    with _draft(path, content, path.parent, durable=False) as draft:
        try:
            try:
                os.link(draft, path)
            except FileExistsError:
                raise
            except OSError:  # This file system has no links.
                with path.open("xb") as file:
                    file.write(content)
        except FileExistsError:
            # NFS can report this of a link that it has just made.
            with contextlib.suppress(FileNotFoundError):
                return path.read_bytes() == content
            return False
    return True


def json_bytes(content: Any) -> bytes:
    text = json.dumps(content)
    if len(text) < _LARGEST_INDENTED_JSON:
        text = json.dumps(content, indent=1)
    if "NaN" in text or "Infinity" in text:
        text = _TEXT_OR_NOT_FINITE.sub(lambda found: _NOT_FINITE.get(found[0], found[0]), text)
    return text.encode()


def read_json(path: Path) -> dict[str, Any] | None:
    """Return the JSON object in a file, or None if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) else None
