"""A network of two hidden sigmoid units and one output, which is to learn exclusive or."""

import numpy as np
from scipy.special import expit

INPUTS = np.array([[0, 0, 1], [0, 1, 1], [1, 0, 1], [1, 1, 1]])  # the last column feeds the biases
TARGETS = np.array([0, 1, 1, 0])


def train(params):
    hidden = expit(INPUTS @ params["hidden"].reshape(3, 2))
    answers = expit(hidden @ params["output"][:2] + params["output"][2])
    return {"error": np.mean((answers - TARGETS) ** 2), "answers": answers}
