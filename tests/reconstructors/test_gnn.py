"""The paper's equations 5 to 20, and how the network is trained."""

import gc
import pickle
import weakref

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.neighbors import kneighbors_graph

import sparsefield as sf
from sparsefield.reconstructors import Readings
from sparsefield.reconstructors.gnn import _training
from sparsefield.reconstructors.gnn._features import Encoder, build_graph, interleave
from sparsefield.reconstructors.gnn._network import (
    LOG_VARIANCE_BOUNDS,
    Members,
    SharedAttention,
    StockAttention,
    make_network,
)
from sparsefield.reconstructors.gnn._recipe import Shape
from sparsefield.reconstructors.gnn._training import Episode, objective, split_in_time
from tests.helpers import SENSORS, TINY_GNN

RNG = np.random.default_rng(0)
POINTS, B = RNG.random((15, 2)), RNG.standard_normal((2, 3))
VALUES, AT = np.array([[20.0, 22.0, 27.0], [5.0, 5.0, 5.0]]), np.array([2, 7, 11])
INPUTS = Encoder(POINTS, B, 0.1, 3, True, False).encode(
    Readings(VALUES, AT, np.zeros(3)), np.arange(15), None
)
SHAPE = Shape(dynamic=2, static=7, summary=0, opinions=0, width=8, layers=2, heads=2, dropout=0.5)
S = SENSORS


def network(attention=SharedAttention):
    net = make_network(SHAPE, 0, "cpu", attention).double()
    net.head.weight.data = torch.linspace(-1, 1, 16).double().view(2, 8)
    return net


def test_graph_is_symmetrised_knn_with_a_global_node():
    graph, knn = INPUTS.graph, kneighbors_graph(POINTS, 3).toarray() > 0
    found = np.zeros((16, 16), dtype=bool)
    found[graph.sources, graph.targets] = True
    assert_array_equal(found[:15, :15], knn | knn.T | np.eye(15, dtype=bool))
    assert found[15].all() and found[:, 15].all()
    assert_array_equal(
        graph.grid_edges.T[np.lexsort(graph.grid_edges[::-1])], np.argwhere(np.triu(knn | knn.T))
    )
    assert build_graph(POINTS, 3, False).n_nodes == 15


def test_value_and_mask_channels():
    expected = np.zeros((16, 2, 2))
    expected[AT, 0, 0], expected[AT, :, 1] = stats.zscore(VALUES[0], ddof=1), 1
    assert_allclose(INPUTS.dynamic, expected, atol=1e-6)
    assert_allclose(INPUTS.scale.ravel(), [VALUES[0].std(ddof=1), 0.1])


def test_fourier_features_and_the_global_indicator():
    angles = 2 * np.pi * POINTS @ B
    assert_allclose(INPUTS.static[:15, :6], np.hstack([np.sin(angles), np.cos(angles)]), atol=1e-5)
    assert INPUTS.static[:, 6].tolist() == [0] * 15 + [1]


def test_a_block_is_residual_normalised_and_drops_out_only_in_training():
    block, graph = network().blocks[0], INPUTS.graph
    hidden = torch.as_tensor(RNG.standard_normal((16, 2, 8)))
    update = block(hidden, graph, None) - hidden
    moved = 50 * hidden + 3
    assert torch.allclose(block(moved, graph, None) - moved, update, atol=1e-3)
    assert not torch.allclose(block(hidden, graph, np.random.default_rng(0)) - hidden, update)


@pytest.mark.parametrize("sharpness", [1, 200])
def test_shared_attention_equals_stock_gatconv_with_gradients(sharpness):
    results = []
    for attention in (StockAttention, SharedAttention):
        net = network(attention)
        net.blocks[0].attention.att_src.data *= sharpness
        outputs = torch.stack(net(INPUTS))
        (outputs**2).sum().backward()
        results.append([outputs, *(parameter.grad for parameter in net.parameters())])
    for stock, shared in zip(*results, strict=True):
        assert torch.allclose(stock, shared, atol=1e-8)


def test_outputs_are_denormalised_by_the_sensor_statistics():
    net = network()
    residual, log_variance = (output.detach().numpy() for output in net(INPUTS))
    mean, variance, _ = Members([net]).predict(INPUTS)
    spread = VALUES[0].std(ddof=1)
    assert_allclose(mean[0], 23 + spread * residual[0])
    assert_allclose(np.log(variance[0]), log_variance[0] + 2 * np.log(spread))


@pytest.mark.parametrize(
    ("bias", "bound"), list(zip([-1e4, 1e4], LOG_VARIANCE_BOUNDS, strict=True))
)
def test_log_variance_is_bounded(bias, bound):
    net = network()
    net.head.bias.data[1] = bias
    assert_allclose(net(INPUTS)[1].detach(), bound)


def test_objective_is_nll_on_unobserved_nodes_plus_smoothness():
    net, truth = network(), RNG.normal(VALUES.mean(axis=1, keepdims=True), 0.2, (2, 15))
    truth[:, AT] = truth[0, 0] = np.nan
    mean, variance, _ = Members([net]).predict(INPUTS)
    nll = np.nanmean(-stats.norm.logpdf(truth, mean, np.sqrt(variance)), axis=1).mean()
    first, second = INPUTS.graph.grid_edges
    smoothness = np.mean((mean[:, first] - mean[:, second]) ** 2)
    found = objective(net, Episode(INPUTS, truth, 3), 0.3, 1.0, None).item()
    assert found + np.log(INPUTS.scale).mean() == pytest.approx(nll + 0.3 * smoothness)


def test_training_crps_equals_the_metric():
    found = _training.gaussian_crps(*torch.tensor([[1.0], [0.3], [2 * np.log(1.7)]]))
    assert found.item() == pytest.approx(sf.metrics.crps([1.0], [0.3], [1.7]))


def test_validation_is_the_last_block_of_time():
    history = np.arange(50.0)[:, None] + RNG.random((50, 4))
    train, held_out = split_in_time(history, history, 0.2, 2)
    assert train.truth.max() < 40 <= held_out.truth.min()


def test_training_repeats_exactly_and_leaves_global_state_alone(field, fitted, truth):
    before = torch.get_rng_state(), np.random.get_bit_generator().state["state"]["key"].copy()
    again, other = (
        sf.GNNReconstructor(prior=None, random_state=seed, **TINY_GNN)
        .fit(field)
        .predict(truth[:, S], S)
        for seed in (0, 1)
    )
    assert_array_equal(again, fitted("paper").predict(truth[:, S], S))
    assert not np.array_equal(again, other)
    assert torch.equal(before[0], torch.get_rng_state())
    assert_array_equal(before[1], np.random.get_bit_generator().state["state"]["key"])


def test_the_papers_network_learns_what_distance_cannot_tell(domain):
    history = 20 + RNG.normal(1, 0.1, (80, 1)) * RNG.standard_normal(48)
    settings = {"max_steps": 250, "width": 16, "n_layers": 1, "learning_rate": 0.02}
    models = sf.GNNReconstructor(prior=None, domain=domain, **settings), sf.IDW(domain=domain)
    ours, idw = (
        np.abs(m.fit(history[:70]).predict(history[70:, S], S) - history[70:]).mean()
        for m in models
    )
    assert ours < 0.6 * idw


def test_without_gain_it_stops_early_and_falls_back_on_the_prior(field, truth):
    model = sf.GNNReconstructor(**{**TINY_GNN, "max_steps": 100}, learning_rate=0, patience=1).fit(
        field
    )
    assert model.fell_back_ and model.training_log_[-1]["step"] == 10
    assert_array_equal(
        model.predict(truth[:, S], S, True), model.prior_.predict(truth[:, S], S, True)
    )


def test_the_shared_model_really_corrects_its_prior(fitted, truth):
    model = fitted("gnn")
    assert not model.fell_back_ and model.validation_gain_ > 0
    assert not np.allclose(model.predict(truth[:, S], S), model.prior_.predict(truth[:, S], S))


def test_an_ensemble_on_several_graphs_splits_its_variance(field, truth):
    model = sf.GNNReconstructor(prior=None, n_members=2, max_nodes=20, **TINY_GNN).fit(field)
    mu, aleatoric, epistemic = model.predict_components(truth[:3, S], S)
    assert_allclose(model.predict(truth[:3, S], S, True), [mu, np.hypot(aleatoric, epistemic)])
    assert (np.delete(epistemic, S, 1) > 0).all()


@pytest.mark.parametrize(("n_nodes", "limit"), [(1, 5), (48, 20), (1001, 100)])
def test_interleaved_parts_cover_every_node_once(n_nodes, limit):
    parts = interleave(n_nodes, limit)
    assert max(map(len, parts)) <= limit
    assert_array_equal(np.sort(np.concatenate(parts)), np.arange(n_nodes))


@pytest.mark.parametrize(
    "setting", [{"device": "abacus"}, {"width": 7}, {"n_members": 0}, {"budget_range": (9, 3)}]
)
def test_bad_settings_are_named(setting, field):
    with pytest.raises(ValueError, match=next(iter(setting))):
        sf.GNNReconstructor(prior=None, **{**TINY_GNN, **setting}).fit(field)


def test_tiles_give_the_same_map_side_by_side(field, truth, monkeypatch):
    model = sf.GNNReconstructor(prior=None, max_nodes=8, **TINY_GNN).fit(field)
    monkeypatch.setattr("sparsefield.reconstructors.gnn._trained._TILE_NODES", 8)
    found = []
    for count in (1, 2):
        monkeypatch.setattr(torch, "get_num_threads", lambda count=count: count)
        found.append(model.predict(truth[:3, SENSORS], SENSORS, return_std=True))
    np.testing.assert_allclose(*found, atol=1e-6)


@pytest.mark.parametrize(("calibrate", "low", "high"), [(True, 0.8, 0.97), (False, 0.0, 0.3)])
def test_calibration_makes_an_untrained_networks_intervals_hold(calibrate, low, high, field, truth):
    """One reading has no spread, so the network starts with a σ that is far too small."""
    settings = {**TINY_GNN, "learning_rate": 0.0, "budget_range": (1, 1), "calibrate": calibrate}
    model = sf.GNNReconstructor(prior=None, **settings).fit(field)
    found = np.delete([truth, *model.predict(truth[:, [27]], [27], return_std=True)], 27, 2)
    assert low < sf.metrics.coverage(*found) < high


def test_networks_and_graphs_go_with_their_model_and_stay_out_of_its_pickle(fitted, truth):
    stored = pickle.dumps(fitted("paper"))
    model = pickle.loads(stored)
    model.predict(truth[:2, S], S)
    assert b"torch" not in pickle.dumps(model) and b"Graph" not in pickle.dumps(model)
    trained, batch = model._trained, Readings(truth[:2, S], S, np.zeros(len(S)))
    graphs = [trained.encoder.encode(batch, np.arange(48), None).graph for _ in range(2)]
    assert graphs[0] is graphs[1] and trained.members("cpu") is trained.members("cpu")
    kept = [weakref.ref(graphs[0]), weakref.ref(trained.members("cpu"))]
    del model, trained, graphs
    gc.collect()
    assert [reference() for reference in kept] == [None, None]
