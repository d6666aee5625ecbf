"""raypso as a method of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

from raypso.api.result import Result
from raypso.api.runs import minimize
from raypso.errors import InputError
from raypso.swarm.ordering import Array

_SCIPY_NAMES = {"maxfev": "max_evals", "maxiter": "max_iterations"}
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
    settings = {_SCIPY_NAMES.get(k, k): v for k, v in options.items() if k not in ("jac", "hess", "hessp")}
    if unfit := {"output", "maximize", "vectorized"} & settings.keys():
        raise InputError(f"{min(unfit)} does not apply through SciPy. Call raypso.minimize.")
    box = _box(bounds, np.size(x0))
    start = np.clip(np.ravel(x0), *box.T)
    given = constraints if isinstance(constraints, list | tuple) else [constraints] if constraints else []
    parts = [_constraint(constraint) for constraint in given]
    limits = _limits(parts, start, catol)

    def objective(x: Array) -> dict[str, Any]:
        value = np.asarray(fun(x.copy(), *args))
        outputs = {"value": value.item() if value.size == 1 else value}
        for index, (function, _, _) in enumerate(parts):
            outputs |= {f"c{index}[{i}]": y for i, y in enumerate(np.ravel(function(x.copy())))}
        return outputs

    watch = _Watch(callback, tol)
    settings = {"workers": 0, "x0": start, **settings}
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


def _constraint(constraint: Any) -> tuple[Function, Any, Any]:
    """A function of x, and the least and the greatest that it may be."""
    if isinstance(constraint, LinearConstraint):
        return constraint.A.dot, constraint.lb, constraint.ub
    if isinstance(constraint, NonlinearConstraint):
        return constraint.fun, constraint.lb, constraint.ub
    if isinstance(constraint, Mapping) and callable(function := constraint.get("fun")):
        kind, args = str(constraint.get("type")).lower(), constraint.get("args", ())
        if kind in ("eq", "ineq"):
            return lambda x: function(x, *args), 0, 0 if kind == "eq" else np.inf
    raise InputError(
        "a constraint is a LinearConstraint, a NonlinearConstraint, or a dict with fun and a type of "
        f"eq or ineq, but it is {str(constraint)[:80]}"
    )


def _limits(parts: list[tuple[Function, Any, Any]], start: Array, catol: float) -> dict[str, Any]:
    limits = {}
    for index, (function, low, high) in enumerate(parts):
        _, lows, highs = np.broadcast_arrays(np.ravel(function(start.copy())), low, high)
        for i, (least, most) in enumerate(zip(lows.tolist(), highs.tolist(), strict=True)):
            sides = {key: at for key, at in (("min", least), ("max", most)) if np.isfinite(at)}
            if sides:
                limits[f"c{index}[{i}]"] = {"equals": least, "tolerance": catol} if least == most else sides
    return limits
