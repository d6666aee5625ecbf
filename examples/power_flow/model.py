"""AC optimal power flow: the generators' set-points in, the cost and the grid's state out."""

import numpy as np
import pandapower
import pandapower.networks


class Grid:
    """Built once on each worker, so the network is loaded once. Each call is one power flow."""

    def __init__(self, case):
        self.net = net = getattr(pandapower.networks, case)()
        self.load_buses = net.bus.index.difference([*net.gen.bus, *net.ext_grid.bus])
        # The slack comes first in these, then the generators.
        costs = net.poly_cost.sort_values(["et", "element"])
        self.prices = costs[["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]].to_numpy().T
        self.q_low = np.r_[net.ext_grid.min_q_mvar, net.gen.min_q_mvar]
        self.q_high = np.r_[net.ext_grid.max_q_mvar, net.gen.max_q_mvar]

    def __call__(self, params):
        net = self.net
        net.gen["p_mw"] = params["p_mw"]
        net.gen["vm_pu"] = params["vm_pu"]
        # From a flat start, a result does not depend on the evaluations before it.
        # A power flow that diverges raises, which makes a failed evaluation.
        pandapower.runpp(net, init="flat", numba=False)

        p = np.r_[net.res_ext_grid.p_mw, net.res_gen.p_mw]
        q = np.r_[net.res_ext_grid.q_mvar, net.res_gen.q_mvar]
        voltages = net.res_bus.vm_pu[self.load_buses]
        fixed, linear, quadratic = self.prices
        return {
            "cost": np.sum(fixed + linear * p + quadratic * p**2),
            "losses_mw": net.res_line.pl_mw.sum(),
            "slack_mw": p[0],
            "lowest_voltage": voltages.min(),
            "highest_voltage": voltages.max(),
            "line_loading": net.res_line.loading_percent.max(),
            "reactive_use": 100 * np.max(abs(2 * q - self.q_low - self.q_high) / (self.q_high - self.q_low)),
        }
