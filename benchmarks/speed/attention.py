"""The network beside itself on stock `GATConv`."""

from functools import partial
from typing import Any

import numpy as np

import sparsefield as sf
from benchmarks.speed.tools import best_time
from sparsefield.covariance import unit_points
from sparsefield.reconstructors.gnn._features import Encoder, draw_projection
from sparsefield.reconstructors.gnn._recipe import Schedule, Shape
from sparsefield.reconstructors.gnn._training import EpisodeSource, split_in_time

_STEPS = 40


def attention() -> list[dict[str, Any]]:
    """The paper's network (3 layers of width 64) on 12 snapshots of 566 nodes."""
    from sparsefield.reconstructors.gnn._network import (
        Members,
        SharedAttention,
        StockAttention,
        make_network,
    )
    from sparsefield.reconstructors.gnn._training import objective, train

    city = sf.datasets.make_city(end="2020-12-31")
    domain, rng = sf.Domain.from_field(city), np.random.default_rng(0)
    encoder = Encoder(
        unit_points(domain.points), draw_projection(3, 256, 8.0, rng), 0.05, 8, True, False
    )
    episodes = EpisodeSource(encoder, (10, 40), 566, np.zeros(566))
    early, late = split_in_time(domain.flatten(city), domain.flatten(city), 0.2, 40)
    validation = [episodes.draw(late, 12, rng, at) for at in (0.0, 0.5, 1.0)]
    shape = Shape(2, 513, 0, 0, width=64, layers=3, heads=4, dropout=0.02)
    seconds, logs = {}, {}
    for kind in (StockAttention, SharedAttention):
        network, rng = make_network(shape, 0, "cpu", kind), np.random.default_rng(0)
        draw = partial(episodes.draw, early, 12, rng)
        logs[kind] = train(
            network, draw, validation, Schedule(_STEPS, 0.005, 0.001, 9, None), 0.5, rng
        ).log
        loss = partial(objective, network, validation[1], 0.001, 0.5, rng)
        seconds[kind] = {
            "training step": best_time(lambda loss=loss: loss().backward()),
            "inference": best_time(partial(Members([network]).predict, validation[1].inputs)),
        }
    goal = 1.01 * max(min(row[2] for row in log) for log in logs.values())
    for kind, log in logs.items():
        reached = next(elapsed for _, elapsed, score in log if score <= goal)
        seconds[kind][f"validation CRPS from {log[0][2]:.3f} to {goal:.3f}"] = reached
    return [
        {"job": job, "stock seconds": stock, "our seconds": ours, "times faster": stock / ours}
        for (job, stock), ours in zip(
            seconds[StockAttention].items(), seconds[SharedAttention].values(), strict=True
        )
    ]
