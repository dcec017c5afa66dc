"""A real daemon's view, changed into that of one whose devices have every kind of setting."""

from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np

from gsp_monitor.config.service import HttpConfig
from gsp_monitor.outputs.view import LiveView, Savings
from gsp_monitor.scheduling.devices import Orders
from gsp_monitor.service.http.server import HttpService


def changed(view, **fields):
    """A view of one quantity, with each field replaced where it belongs."""
    [quantity] = view.quantities
    own = {name: fields.pop(name) for name in vars(quantity).keys() & fields.keys()}
    return LiveView(**{**vars(view), "quantities": (replace(quantity, **own),), **fields})


def commanded(view):
    """Of its 12 sensors, 0 to 5 have thresholds, 6 to 8 intervals, and 11 a band of its own.

    Sensors 1 and 2 share a device. That one and sensor 6 ignore their commands.
    """
    nodes, twin = view.network.nodes, "<i>twin\x1b"
    thresholds = np.array([0.1, 0.2, 0.2, 0.4, 0.5, 0.6, *[0] * 6])
    orders = Orders(np.array([*[3000.0] * 6, 120, 300, 600, 0, 0, 0]), thresholds)
    widths = np.r_[thresholds[:6], [np.nan] * 5, 0.25]
    return changed(
        view,
        status=replace(view.quantities[0].status, orders=orders, widths=widths),
        savings=Savings(0.0, 0.4, nodes[:9], (nodes[6], twin), {"slow": 9, "restore": 0}),
        device_names={nodes[1]: twin, nodes[2]: twin},
    )


@contextmanager
def served(view, **http):
    """Yields the address of the routes."""
    with closing(HttpService(view)) as service:
        service.configure(HttpConfig.model_validate({"listen": "127.0.0.1:0", **http}))
        yield service.address
