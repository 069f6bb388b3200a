"""The Sioux Falls road network, from the public data."""

import re

import numpy as np

import flpjax as flp
from tests.data import data_path


def sioux_falls(levels):
    """The least total free-flow time, for the published trips times each of `levels`."""
    links = np.loadtxt(
        data_path("networks", "SiouxFalls_net.tntp"), comments=("<", "~"), usecols=range(5)
    )
    table = data_path("networks", "SiouxFalls_trips.tntp").read_text()
    trips = np.array(re.findall(r":\s*([\d.]+);", table), float).reshape(24, 24)
    tail, head, capacity, _, free_flow_time = links.T
    return flp.Multicommodity.from_trips(
        tail - 1,
        head - 1,
        free_flow_time,
        trips=np.multiply.outer(levels, trips),
        capacity=capacity,
    )
