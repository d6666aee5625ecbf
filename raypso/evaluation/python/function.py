"""A Python objective: the files that it depends on, checking it, and making it ready to call."""

import asyncio
import contextlib
import contextvars
import inspect
import itertools
import sys
import weakref
from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import Any

from raypso.errors import InputError
from raypso.evaluation.python import modules
from raypso.evaluation.python.data_files import named_in
from raypso.evaluation.python.dependencies import Dependencies
from raypso.evaluation.snapshot import InputFile, Snapshot
from raypso.study.references import UNNAMED, describe, resolve
from raypso.study.settings import split_args


class Function:
    """`target` is the objective itself, or else a reference such as "model.py:f". It reads `data`."""

    def __init__(self, target: Any, args: Mapping[str, Any], folder: Path, data: Iterable[Path] = ()) -> None:
        if isinstance(target, str) and target == UNNAMED:
            raise InputError(
                "the objective cannot be imported by name. Use raypso.resume(run_dir, objective=f)."
            )
        self.target = target
        self.args = args
        self.folder = folder
        self.inputs = Snapshot()
        for file in self._sources():
            self.inputs[file]
        for file in set(data) - self.inputs.keys():
            self.inputs[file] = InputFile(file, hold=False)
        self._script = None if isinstance(target, str) else modules.source_of(sys.modules["__main__"])

    def named_data(self) -> Iterator[Path]:
        """The paths that its source may read by name."""
        sources = {file.path: file.data for file in self.inputs.values() if file.data}
        with contextlib.suppress(OSError):
            sources |= {self._script: self._script.read_bytes()} if self._script else {}
        for path, source in sources.items():
            yield from (folder / name for name in named_in(source) for folder in (self.folder, path.parent))

    def verify(self, variables: Collection[str], vector: bool) -> None:
        """Find what is wrong without calling it. `vector`: it is given an array, not a dict."""
        with self.kept_sources():
            target = self._resolved()
        try:
            signature = inspect.signature(target, follow_wrapped=False)
        except (TypeError, ValueError):
            return
        is_class, (positional, keywords) = inspect.isclass(target), split_args(self.args)
        try:
            signature.bind(*([] if is_class else [None]), *positional, **keywords)
        except TypeError as error:
            unfilled = [name for name in signature.parameters if name not in self.args]
            named = [name for name in unfilled if name in variables]
            if not is_class and not vector and (named[1:] or (named and named != unfilled[:1])):
                name = getattr(target, "__name__", "f")
                raise InputError(
                    f"problem.objective: {name} takes {', '.join(named)} as separate arguments, but an "
                    f"objective is given one dict of the variables. "
                    f'Write def {name if name.isidentifier() else "f"}(p), and use p["{named[0]}"]'
                ) from None
            given = "an array" if vector else "a dict"
            takes = (
                "its constructor takes args" if is_class else f"it takes {given} of the variables, then args"
            )
            blamed = "problem.args do not fit" if self.args or is_class else "problem.objective: cannot call"
            raise InputError(f"{blamed} the objective ({takes}): {error}") from None

    @contextlib.contextmanager
    def kept_sources(self, after_import: Callable[[ModuleType], None] = lambda _: None) -> Iterator[None]:
        """Within it, the user's modules are imported as they were when this was made."""
        sources = {file.path: file.data for file in self.inputs.values() if file.data is not None}
        finder = modules.KeptSources(sources, after_import)
        if isinstance(self.target, str):
            finder.forget_stale()
        finder.install()
        try:
            yield
        finally:
            finder.remove()

    def relocate(self, folder: Path) -> None:
        self.inputs.relocate(self.folder, folder)
        self.folder = folder

    def build(self) -> Callable[[Any], Any]:
        """The objective, ready to call. A class is built here, once."""
        target, (positional, keywords) = self._resolved(), split_args(self.args)
        if not inspect.isclass(target):
            return _Awaiting((lambda x: target(x, *positional, **keywords)) if self.args else target)
        try:
            instance = target(*positional, **keywords)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"problem.objective: building {target.__name__} failed: {describe(error)}"
            ) from error
        if not callable(instance):
            raise InputError(f"problem.objective: {target.__name__} needs a __call__(self, params) method")
        return _Awaiting(instance)

    def _resolved(self) -> Any:
        if not isinstance(self.target, str):
            return self.target
        with contextlib.chdir(self.folder if self.folder.is_dir() else "."):
            return resolve(self.target, self.folder, "problem.objective")

    def _sources(self) -> list[Path]:
        roots = [self.folder.resolve(), *(Path(entry).resolve() for entry in sys.path)]
        roots = [root for root in dict.fromkeys(roots) if modules.is_users(str(root / "any.py"))]
        if not isinstance(self.target, str):
            used = Dependencies(self.target)
            files = [file for module in used.modules.values() if (file := modules.source_of(module))]
            names = dict.fromkeys(used.imported)
            files += [file for name in names for root in roots for file in modules.module_files(name, root)]
        elif (source := self.target.rpartition(":")[0].strip()).lower().endswith(".py"):
            file = (self.folder / source.replace("\\", "/")).resolve()
            packages = list(itertools.takewhile(lambda p: (p / "__init__.py").is_file(), file.parents))
            files = [file, *(package / "__init__.py" for package in packages)] if file.is_file() else []
            roots = [file.parent, *(package.parent for package in packages[-1:]), *roots]
        else:
            files = next(filter(None, (modules.module_files(source, root) for root in roots)), [])
        return modules.imported_files(files, roots)


class _Awaiting:
    """Calls an objective, and waits for the result of an `async def`."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._loop: asyncio.AbstractEventLoop | None = None

    def __call__(self, argument: Any) -> Any:
        result = self._function(argument)
        return result if type(result) is float or not inspect.isawaitable(result) else self._wait(result)

    def _wait(self, result: Awaitable[Any]) -> Any:
        if self._loop is None:  # one for all evaluations, since connections belong to a loop
            self._loop = asyncio.new_event_loop()
            weakref.finalize(self, self._loop.close)
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            pass
        else:  # a notebook's loop is running in this thread
            with ThreadPoolExecutor(1) as thread:
                return thread.submit(contextvars.copy_context().run, self._wait, result).result()
        return self._loop.run_until_complete(result)
