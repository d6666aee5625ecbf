"""The length of a closed tour through the cities of a TSPLIB file."""

from pathlib import Path

import numpy as np


def plane_distances(cities):
    """TSPLIB's EUC_2D: straight lines, to the nearest whole number."""
    return np.floor(np.linalg.norm(cities[:, None] - cities, axis=2) + 0.5)


def globe_distances(cities):
    """TSPLIB's GEO: whole kilometres between points given as degrees.minutes, with its own constants."""
    degrees = np.trunc(cities)
    latitude, longitude = (3.141592 * (degrees + (cities - degrees) * 100 / 60) / 180).T
    cosine = np.outer(np.sin(latitude), np.sin(latitude))
    cosine += np.outer(np.cos(latitude), np.cos(latitude)) * np.cos(longitude[:, None] - longitude)
    return np.floor(6378.388 * np.arccos(cosine.clip(-1, 1)) + 1)


class Tour:
    def __init__(self, cities):
        header, rows = (Path(__file__).parent / cities).read_text().split("NODE_COORD_SECTION")
        points = np.loadtxt(rows.splitlines(), comments="EOF")[:, 1:]
        self.distances = (globe_distances if "GEO" in header.split() else plane_distances)(points)

    def __call__(self, params):
        """Takes one route, or a batch with a route in each row."""
        route = params["route"]
        if route.shape[-1] != len(self.distances):
            raise ValueError(f"variables.route needs size = {len(self.distances)} for these cities")
        return {"length": self.distances[route, np.roll(route, 1, axis=-1)].sum(axis=-1)}
