"""raypso as a method of `scipy.optimize.minimize`."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult, OptimizeWarning

from raypso.algorithms.ordering import Array
from raypso.api.keywords import KEYS, refuse_lows_and_highs
from raypso.api.result import Result
from raypso.api.runs import minimize
from raypso.errors import InputError, suggest

_SCIPY_NAMES = {"maxfev": "max_evals", "maxfun": "max_evals", "maxiter": "max_iterations"}
_DERIVATIVES = {"jac", "hess", "hessp"}  # which a swarm has no use for
_SLIP_SIMILARITY = 0.9  # max_eval is a slip for max_evals, but eps and xtol are other solvers' options
_TOL_GENERATIONS = 20
_NO_SUCCESS, _STOPPED = 1, 99  # values of `status`; the second is SciPy's own

Function = Callable[[Array], Any]


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    catol: float = 1e-4,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    """A `method` for `scipy.optimize.minimize`.

        scipy.optimize.minimize(f, x0, bounds=bounds, method=raypso.scipy_method, options={"max_evals": 500})

    `options` are the keywords of `raypso.minimize`, but `workers` is 0 unless given. `tol` stops the run
    once 20 generations have gained no more than it, and `catol` is the tolerance of equalities.
    """
    settings = _settings(options)
    box = _box(bounds, np.size(x0))
    start = np.clip(np.ravel(x0), *box.T)
    given = constraints if isinstance(constraints, list | tuple) else [constraints] if constraints else []
    parts = [_constraint(constraint) for constraint in given]
    limits = {key: at for n, part in enumerate(parts) for key, at in part.limits(f"c{n}", catol).items()}
    if kept := [part.allows for part in parts if np.any(part.keep_feasible)]:
        rules = settings.get("rules", [])
        settings["rules"] = [*(rules if isinstance(rules, list | tuple) else [rules]), *kept]
    if all(allows(start.copy()) for allows in kept):
        settings.setdefault("x0", start)
    else:
        message = "x0 breaks a constraint that has keep_feasible, so it is not evaluated."
        warnings.warn(message, OptimizeWarning, stacklevel=3)

    def objective(x: Array) -> dict[str, Any]:
        value = np.asanyarray(fun(x.copy(), *args))
        value = np.array(np.nan) if np.ma.is_masked(value) else value
        outputs = {"value": value.item() if value.size == 1 else value}
        for index, part in enumerate(parts):
            outputs |= part.outputs(f"c{index}", x)
        return outputs

    watch = _Watch(callback, tol)
    settings = {"workers": 0, **settings}
    hook = watch if callback or tol is not None else None
    result = minimize(objective, box, constraints=limits, callback=hook, **settings)
    found = OptimizeResult(
        x=start if result.x is None else result.x,
        fun=result.fun,
        nfev=result.nfev,
        nit=result.nit,
        success=result.success and not watch.stopped,
        status=_STOPPED if watch.stopped else 0 if result.success else _NO_SUCCESS,
        message=watch.converged or result.message,
    )
    if disp:
        print(found)
    return found


class _Watch:
    """After each generation: calls SciPy's kind of callback, and applies `tol`."""

    def __init__(self, callback: Callable[..., Any] | None, tol: float | None) -> None:
        self.stopped, self.converged = False, ""
        self._callback, self._tol = callback, tol
        self._bests: list[float] = []

    def __call__(self, result: Result) -> bool:
        try:
            if self._callback and _takes_result(self._callback):
                so_far = OptimizeResult(x=result.x, fun=result.fun, nfev=result.nfev, nit=result.nit)
                self._callback(intermediate_result=so_far)
            elif self._callback:
                self._callback(result.x)
        except StopIteration:
            self.stopped = True
        if self._tol is not None and result.feasible:
            self._bests = [*self._bests[-_TOL_GENERATIONS:], result.fun]
            if len(self._bests) > _TOL_GENERATIONS and self._bests[0] - result.fun <= self._tol:
                self.converged = f"gained no more than tol = {self._tol:g} in {_TOL_GENERATIONS} generations"
        return self.stopped or bool(self.converged)


def _takes_result(callback: Callable[..., Any]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in that has no signature
        return False


def _box(bounds: Any, size: int) -> Array:
    refuse_lows_and_highs(bounds)
    try:
        pairs = np.column_stack((bounds.lb, bounds.ub)) if hasattr(bounds, "lb") else list(bounds)
        box = np.broadcast_to(np.array(pairs, float), (size, 2))
    except (TypeError, ValueError):
        raise InputError(f"bounds needs a (low, high) pair for each of x0's {size} elements") from None
    if not np.isfinite(box).all():
        raise InputError(
            f"bounds[{np.isfinite(box).all(axis=1).argmin()}] is open. A swarm needs finite bounds."
        )
    return box


class _Constraint(NamedTuple):
    """A function of x, and the least and the greatest that each of its elements may be."""

    function: Function
    low: Any
    high: Any
    keep_feasible: Any = False

    @property
    def uniform(self) -> bool:
        return np.size(self.low) == np.size(self.high) == 1

    def outputs(self, name: str, x: Array) -> dict[str, Any]:
        values = np.ravel(self.function(x.copy()))
        if self.uniform:
            return {name: values}
        return {f"{name}[{i}]": y for i, (y, _, _) in enumerate(np.broadcast(values, self.low, self.high))}

    def limits(self, name: str, catol: float) -> dict[str, Any]:
        """This constraint as entries of [constraints]. Its function is not called."""
        limits = {}
        for i, (least, most) in enumerate(np.broadcast(self.low, self.high)):
            if sides := {key: at for key, at in (("min", least), ("max", most)) if np.isfinite(at)}:
                key = name if self.uniform else f"{name}[{i}]"
                limits[key] = {"equals": least, "tolerance": catol} if least == most else sides
        return limits

    def allows(self, x: Array) -> bool:
        """This constraint as a rule, for `keep_feasible`. As in SciPy, equalities are exempt."""
        try:
            values = np.ravel(self.function(x))
        except Exception:
            return False
        kept = np.asarray(self.keep_feasible, bool) & np.not_equal(self.low, self.high)
        return bool((~kept | ((self.low <= values) & (values <= self.high))).all())


def _constraint(constraint: Any) -> _Constraint:
    if isinstance(constraint, LinearConstraint | NonlinearConstraint):
        function = constraint.A.dot if isinstance(constraint, LinearConstraint) else constraint.fun
        return _Constraint(function, constraint.lb, constraint.ub, constraint.keep_feasible)
    if isinstance(constraint, Mapping) and callable(fun := constraint.get("fun")):
        kind, args = str(constraint.get("type")).lower(), constraint.get("args", ())
        if kind == "eq":
            return _Constraint(lambda x: fun(x, *args), 0, 0)
        if kind == "ineq":
            return _Constraint(lambda x: _slack(fun(x, *args)), 0, np.inf)
    raise InputError(
        "a constraint is a LinearConstraint, a NonlinearConstraint, or a dict with fun and a type of "
        f"eq or ineq, but it is {str(constraint)[:80]}"
    )


def _slack(returned: Any) -> Any:
    if np.asarray(returned).dtype == bool:  # False would count as 0, which is met
        raise TypeError("an ineq constraint returns a number that is >= 0 where it is met, not True or False")
    return returned


def _settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """SciPy's options as raypso's settings. An unknown one is a warning, and a misspelt one an error."""
    settings = {_SCIPY_NAMES.get(key, key): value for key, value in options.items() if value is not None}
    if unfit := {"output", "maximize", "vectorized"} & settings.keys():
        raise InputError(f"{min(unfit)} does not apply through SciPy. Call raypso.minimize.")
    known = {*KEYS, "run_dir", "address", "progress"}
    unknown = sorted(settings.keys() - known - _DERIVATIVES)
    for key in unknown:
        if difflib.get_close_matches(key, known, cutoff=_SLIP_SIMILARITY):
            raise InputError(f"{key} is not a setting. {suggest(key, known)}")
    if unknown:
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=4)
    return {key: value for key, value in settings.items() if key in known}
