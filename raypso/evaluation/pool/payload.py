"""A model, pickled to be sent to a worker."""

import contextlib
import copy
import dataclasses
import os
import pickle
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cloudpickle

from raypso.errors import InputError
from raypso.evaluation import cluster
from raypso.evaluation.model import Model
from raypso.evaluation.python.dependencies import Dependencies
from raypso.evaluation.python.function import Function
from raypso.evaluation.python.module_state import ModuleState
from raypso.evaluation.python.modules import source_of
from raypso.study.references import describe


class Payload:
    """The user's code is pickled apart, since a worker can unpickle it only once it finds their modules."""

    def __init__(self, model: Model, threads: int = 1, env: Mapping[str, str] | None = None) -> None:
        self.threads = threads
        self.scratch = model.scratch
        self.env = dict(env or {})
        self.search_path = [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100
        self.module_state = ModuleState({})
        self._script = getattr(sys.modules["__main__"], "__file__", None)
        self._by_name = self._by_value = b""
        if isinstance(function := model.objective, Function):
            self._pack_code(function)
            emptied = copy.copy(function)
            emptied.target, emptied.args = None, {}
            model = dataclasses.replace(model, objective=emptied)
        self._model = cloudpickle.dumps(model)

    def unpack(self, lifetime: contextlib.ExitStack) -> Model:
        """The model as it runs on this machine. The run's own sources are imported during `lifetime`."""
        model: Model = pickle.loads(self._model)
        model.objective.relocate(cluster.study_folder(model.folder))
        if isinstance(function := model.objective, Function):
            sys.path += [entry for entry in self.search_path if entry not in sys.path]
            lifetime.enter_context(function.kept_sources(self.module_state.apply))
            try:
                function.target, function.args, in_script = pickle.loads(self._by_name)
            except (ImportError, AttributeError):
                function.target, function.args, in_script = pickle.loads(self._by_value)
            self._stand_in_for_script(in_script)
            for name in sys.modules.keys() & self.module_state.names:  # found by another importer
                self.module_state.apply(sys.modules[name])
        return model

    def _pack_code(self, function: Function) -> None:
        used = Dependencies((function.target, *function.args.values()))
        code = function.target, function.args, used.in_script
        try:
            self._by_name = self._by_value = cloudpickle.dumps(code)
        except Exception as error:
            raise InputError(
                f"the objective cannot be sent to a worker: {describe(error)}. Pass a class that builds "
                "such things in its constructor: it is built once on each worker."
            ) from None
        if isinstance(function.target, str):
            return
        files = set(function.inputs)
        loaded = {name: m for name, m in list(sys.modules.items()) if source_of(m) in files}
        self.module_state = ModuleState({name: m for name, m in loaded.items() if name != "__main__"})
        with (
            contextlib.suppress(Exception),
            contextlib.ExitStack() as undo,
        ):  # for nodes that lack the modules
            for name, module in used.modules.items():
                if name not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    undo.callback(cloudpickle.unregister_pickle_by_value, module)
            self._by_value = cloudpickle.dumps(code)

    def _stand_in_for_script(self, definitions: Mapping[str, Any]) -> None:
        """Put the script's definitions in `__main__`, where multiprocessing looks for them."""
        main = vars(sys.modules["__main__"])
        main.update(definitions)
        if definitions and self._script and Path(self._script).is_file():
            main.update(__file__=self._script, __spec__=None)
