"""The power-flow example, against pandapower's own optimum and a power flow that does not use its model."""

import runpy
from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks
import pytest

import raypso

EXAMPLE = Path(__file__).parents[2] / "examples" / "power_flow"


@pytest.fixture(scope="module")
def optimum():
    net = pandapower.networks.case30()
    pandapower.runopp(net, numba=False)
    return net


@pytest.fixture
def grid():
    return runpy.run_path(EXAMPLE / "model.py")["Grid"]("case30")


def within(values, low, high):
    return ((low - 1e-6 <= values) & (values <= high + 1e-6)).all()


def test_the_example_ends_feasible_within_one_percent_of_the_optimum(optimum):
    result = raypso.run(EXAMPLE / "study.toml", workers=0, target=1.005 * optimum.res_cost)
    assert result.feasible

    net = pandapower.networks.case30()
    net.gen["p_mw"], net.gen["vm_pu"] = result.params["p_mw"], result.params["vm_pu"]
    pandapower.runpp(net, numba=False)
    assert within(net.res_bus.vm_pu, net.bus.min_vm_pu, net.bus.max_vm_pu)
    assert within(net.res_line.loading_percent, 0, net.line.max_loading_percent)
    for kind in ("gen", "ext_grid"):
        assert within(net[f"res_{kind}"].p_mw, net[kind].min_p_mw, net[kind].max_p_mw)
        assert within(net[f"res_{kind}"].q_mvar, net[kind].min_q_mvar, net[kind].max_q_mvar)
    cost = sum(
        np.polyval(
            [row.cp2_eur_per_mw2, row.cp1_eur_per_mw, row.cp0_eur], net[f"res_{row.et}"].p_mw[row.element]
        )
        for row in net.poly_cost.itertuples()
    )
    assert cost == pytest.approx(result.fun)
    assert cost == pytest.approx(optimum.res_cost, rel=0.01)


def test_an_evaluation_does_not_depend_on_the_ones_before_it(grid, optimum):
    best = {"p_mw": optimum.res_gen.p_mw.to_numpy(), "vm_pu": optimum.res_gen.vm_pu.to_numpy()}
    first = grid(best)
    grid({"p_mw": np.full(5, 10.0), "vm_pu": np.full(5, 0.95)})
    with pytest.raises(pandapower.LoadflowNotConverged):
        grid({"p_mw": np.full(5, 1e4), "vm_pu": np.ones(5)})
    assert grid(best) == first
    assert first["cost"] == pytest.approx(optimum.res_cost, rel=1e-5)


@pytest.mark.slow
def test_the_front_runs_from_the_cheapest_dispatch_to_a_fifth_less_loss(optimum, grid):
    rows = raypso.run(EXAMPLE / "cost_vs_losses.toml", workers=0, max_evals=600).pareto.to_pylist()
    cheapest, leanest = rows[0]["outputs"], rows[-1]["outputs"]
    assert len(rows) > 10
    assert cheapest["cost"] == pytest.approx(optimum.res_cost, rel=0.01)
    assert leanest["losses_mw"] < 0.8 * optimum.res_line.pl_mw.sum()
    assert grid(rows[-1]["params"]) == leanest
