"""Compile the local search while the wheel is built, so that no solve has to wait for it.

The result fits only this processor, Python and Numba. Elsewhere the first solve compiles its own.
"""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileSearch(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source = Path(self.root, "src")
        for name in ("relight", "relight._optimize"):  # without the imports of their own
            sys.modules[name] = package = ModuleType(name)
            package.__path__ = [str(source.joinpath(*name.split(".")))]
        try:
            import_module("relight._optimize.search.kernel.annealing")
            compiler = import_module("relight._optimize.search.kernel.compiler")
            compiler.load()
        except Exception as error:  # the package works without it
            self.app.display_warning(f"The local search will be compiled on first use: {error}")
            return
        if version != "editable" and (folder := compiler.folder()).is_relative_to(source):
            build_data["force_include"][str(folder)] = folder.relative_to(source).as_posix()
