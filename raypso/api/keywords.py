"""Python arguments as a study. The keywords are the study file's keys."""

import dataclasses
import logging
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from raypso.errors import InputError, suggest
from raypso.study.fields import plain
from raypso.study.loading import override, rule_functions, validate
from raypso.study.references import UNNAMED, name_of
from raypso.study.resolution import resolve_study
from raypso.study.settings import Run
from raypso.study.study import Study

log = logging.getLogger("raypso")

KEYS = {
    **{key: f"run.{key}" for key in Run.model_fields},
    **{key: f"problem.{key}" for key in ("rules", "files", "noisy", "vectorized", "minimize", "maximize")},
    **{
        key: key
        for key in ("constraints", "derived", "fit", "units", "scenarios", "algorithm", "islands", "cluster")
    },
    "particles": "algorithm.particles",
}
_ENDS = (("low", "high"), ("lower", "upper"), ("min", "max"), ("lb", "ub"))


def dotted(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords as overrides of a study: `seed` is `run.seed`. None means not given."""
    for keyword in keywords:
        if keyword not in KEYS:
            raise InputError(f"{keyword} is not a setting. {suggest(keyword, [*KEYS, 'run_dir', 'output'])}")
    overrides = {key: keywords[word] for word, key in KEYS.items() if keywords.get(word) is not None}
    _refuse_other_forms_of_constraint(overrides.get("constraints", {}))
    _refuse_labelled_limits(overrides.get("constraints", {}))
    if "run.x0" in overrides:
        overrides["run.x0"] = _named_guesses(overrides["run.x0"])
    if (history := overrides.get("run.history")) is not None:
        sources = history if isinstance(history, list | tuple) else [history]
        overrides["run.history"] = [_path_of(source) for source in sources]
    return overrides


def _refuse_other_forms_of_constraint(constraints: Any) -> None:
    if not isinstance(constraints, Mapping) or any(map(callable, constraints.values())):
        raise InputError(
            'constraints are limits on named outputs, such as {"stress": {"max": 250}}. Give conditions on '
            "the variables as rules, and SciPy's constraints through raypso.scipy_method."
        )


def _refuse_labelled_limits(constraints: Mapping[str, Any]) -> None:
    """A Series would seem to be matched to an output by its labels."""
    for name, table in constraints.items():
        for key, limit in table.items() if isinstance(table, Mapping) else ():
            if hasattr(limit, "iloc") and list(limit.index) != list(range(len(limit))):
                raise InputError(
                    f"constraints.{name}.{key}: limits go by position, not by label. "
                    "Put them in the output's order, and pass .tolist()"
                )


def _path_of(source: Any) -> Any:
    """A Result stands for its run directory."""
    if hasattr(source, "iloc"):
        raise InputError(
            "history: a DataFrame must be in a file. Save it with to_parquet(), and give the path."
        )
    if not hasattr(source, "run_dir"):
        return source
    if source.run_dir is None:
        raise InputError("history: this Result was not kept on disk. Give its run a run_dir.")
    return Path(source.run_dir).resolve()


def study_of(
    function: Callable[..., Any] | None,
    variables: Any,
    keywords: Mapping[str, Any],
    args: Any = None,
) -> Study:
    vector = not isinstance(variables, Mapping)
    document = {
        "problem": {"objective": name_of(function) if function else UNNAMED},
        "variables": {"x": _vector(variables)} if vector else plain(variables),
    }
    overrides = dotted(keywords)
    if vector and "run.x0" in overrides:
        overrides["run.x0"] = _vector_guesses(keywords["x0"])
    settings = validate(override(document, overrides)).changed("problem.args", named_args(args))
    rules = rule_functions(overrides)
    return resolve_study(settings, Path.cwd(), vector=vector, function=function, rule_functions=rules)


def named_args(args: Any) -> dict[str, Any]:
    """`args` as the settings hold them. Those of a tuple are named by their positions: "0", "1"."""
    if isinstance(args, tuple):
        return {str(position): value for position, value in enumerate(args)}
    if args is not None and not isinstance(args, Mapping):
        raise InputError(
            "args needs a dict of keyword arguments for the objective, or a tuple of further ones, "
            f"but it is {str(args)[:80]}"
        )
    return dict(args or {})


def refuse_lows_and_highs(bounds: Any) -> None:
    """pyswarms' (lows, highs). In two dimensions it also reads as two pairs, and so as another problem."""
    try:
        lows, highs = np.array(bounds, float)
    except (TypeError, ValueError):
        return
    if lows.ndim != 1 or not (lows <= highs).all():
        return
    layout = (
        "looks like (lows, highs), but needs a (low, high) pair for each variable: list(zip(lows, highs))"
    )
    message = f"{str(plain(bounds))[:80]} {layout}"
    if len(lows) != 2:
        raise InputError(message)
    widths = np.array([lows[1] - lows[0], highs[1] - highs[0]])  # if they are read as pairs
    if (lows == highs).all() or (lows[1] == highs[0] and widths.all()):  # pairs, or both at once
        return
    as_pyswarms = isinstance(bounds, tuple) and not isinstance(bounds[0], tuple)
    senseless = widths.min() < 0 or not widths.any()
    if senseless or (as_pyswarms and (isinstance(bounds[0], np.ndarray) or not widths.all())):
        raise InputError(f"{message}. If these are pairs, give them as a list of tuples.")
    as_documented = isinstance(bounds, list) and isinstance(bounds[0], tuple)
    if as_pyswarms or not (widths.all() or as_documented):
        log.warning("%s. It is read as two pairs.", message)


def _vector(bounds: Any) -> dict[str, Any]:
    if hasattr(bounds, "lb") and not hasattr(bounds, "iloc"):  # scipy.optimize.Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    elif ends := _labelled_ends(bounds):
        bounds = np.column_stack(ends)
    else:
        refuse_lows_and_highs(bounds := list(bounds) if isinstance(bounds, Iterator) else bounds)
    pairs = plain(bounds.to_numpy() if hasattr(bounds, "iloc") else bounds)
    if not (isinstance(pairs, list) and pairs and all(isinstance(p, list) and len(p) == 2 for p in pairs)):
        raise InputError(f"the variables need (low, high) pairs or a dict, but they are {str(bounds)[:80]}")
    return {"low": [low for low, _ in pairs], "high": [high for _, high in pairs]}


def _labelled_ends(bounds: Any) -> list[Any]:
    """The lows and the highs of a DataFrame that names them, in its columns or its index."""
    for frame in (bounds, bounds.T) if hasattr(bounds, "columns") else ():
        columns = {str(label).lower(): column for label, column in frame.items()}
        for names in _ENDS:
            if set(names) <= columns.keys():
                return [columns[name] for name in names]
    return []


def _vector_guesses(x0: Any) -> Any:
    """With pairs, a guess is a vector, and x0 is one or several."""
    x0 = plain(x0.to_numpy() if hasattr(x0, "iloc") else x0)
    if not isinstance(x0, list) or not x0:
        return x0
    guesses = x0 if isinstance(x0[0], list | dict) else [x0]
    return [guess if isinstance(guess, dict) else {"x": guess} for guess in guesses]


def _named_guesses(x0: Any) -> Any:
    """A pandas Series, a namedtuple or a dataclass is a guess by name. A DataFrame has one in each row."""
    if hasattr(x0, "_asdict"):
        return x0._asdict()
    if dataclasses.is_dataclass(x0) and not isinstance(x0, type):
        return dataclasses.asdict(x0)
    if hasattr(x0, "iloc"):
        return x0.rename(columns=str).to_dict("records") if x0.ndim == 2 else x0.rename(index=str).to_dict()
    return list(map(_named_guesses, x0)) if isinstance(x0, list | tuple) else x0
