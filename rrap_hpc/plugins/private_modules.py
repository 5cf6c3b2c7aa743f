"""Give a plug-in its own imports of the user's modules.

Python imports a module once in a process. A plug-in would otherwise get what the user's program or
another plug-in had imported, perhaps before an edit, and no file would be seen to be read.
"""

import inspect
import sys
import threading
from types import ModuleType

from rrap_hpc.plugins.ownership import is_users_file

PLUGIN_PREFIX = "rrap_plugin_"
STRATEGY_PREFIX = "rrap_strategy_"
_SHARED = ("__main__", "__mp_main__", "rrap_hpc", PLUGIN_PREFIX, STRATEGY_PREFIX)

_lock = threading.RLock()
_users_names: set[str] = set()
_count_of_others = 0


def _is_loaded_from_users_files(name: str, module: ModuleType) -> bool:
    spec = inspect.getattr_static(module, "__spec__", None)  # Some modules load when touched.
    if spec is None or name.startswith(_SHARED):
        return False
    if spec.has_location:
        return is_users_file(spec.origin)
    try:  # A package with no __init__.py.
        folders = [*(spec.submodule_search_locations or ())]
    except (KeyError, AttributeError):
        return False
    return bool(folders) and all(map(is_users_file, folders))


def _take_users_modules() -> dict[str, ModuleType]:
    """Remove the user's modules from `sys.modules`, and return them."""
    global _count_of_others
    if len(sys.modules) - sum(name in sys.modules for name in _users_names) != _count_of_others:
        modules = [*sys.modules.items()]  # Only after an import, since this takes milliseconds.
        _users_names.clear()
        _users_names.update(name for name, one in modules if _is_loaded_from_users_files(name, one))
        _count_of_others = len(modules) - len(_users_names)
    return {name: sys.modules.pop(name) for name in _users_names if name in sys.modules}


class PrivateModules:
    """A context manager that gives the code inside it its own imports of the user's modules.

    On entry, the user's modules in `sys.modules` are swapped for those imported in earlier uses of
    this object, and on exit they are swapped back. There is only one `sys.modules`, so nothing is
    swapped if another thread is already inside such a context.
    """

    def __init__(self) -> None:
        self._private: dict[str, ModuleType] = {}
        self._hidden: dict[str, ModuleType] = {}
        self._thread: int | None = None
        self._depth = 0

    def __enter__(self) -> None:
        if _lock.acquire(blocking=False):
            self._thread, self._depth = threading.get_ident(), self._depth + 1
            if self._depth == 1:
                self._hidden = _take_users_modules()
                _restore(self._private)

    def __exit__(self, *_: object) -> None:
        if self._thread == threading.get_ident():
            self._depth -= 1
            if not self._depth:
                self._private, self._thread = _take_users_modules(), None
                _restore(self._hidden)
            _lock.release()


def _restore(modules: dict[str, ModuleType]) -> None:
    _users_names.update(modules)
    sys.modules.update(modules)
