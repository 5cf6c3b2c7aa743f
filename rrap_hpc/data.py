"""Where the built-in problems, algorithm settings and experiments are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent


def _folder(name: str) -> Path:
    """Return a data folder, which is inside the package in a wheel, and beside it in a checkout."""
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parent / name


CONF = _folder("conf")
EXPERIMENTS = _folder("experiments")
