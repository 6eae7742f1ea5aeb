"""The picture of a first network."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sparsefield as sf
from sparsefield.plotting import save_first_network


def drawn(monkeypatch, path, **covariates):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: figures.append(f) or save(f, *a, **k))
    city = sf.Domain.from_xy(*np.meshgrid(np.arange(10.0), np.arange(10.0)))
    city = city.with_covariates(**covariates)
    save_first_network(city, np.array([9, 40, 95]), path, 1, 0.0, [], {"a$": "m"})
    assert path.read_bytes().startswith(b"\x89PNG")
    return figures[0].axes


@pytest.mark.parametrize("count", [0, 5])
def test_the_map_numbers_the_sites_and_each_layer_has_a_panel(monkeypatch, tmp_path, count):
    layers = {f"layer{index}": np.full(100, index) for index in range(count)}
    main, *panels = drawn(monkeypatch, tmp_path / "sites.png", **layers)
    assert [panel.get_title() for panel in panels] == list(layers)
    assert {text.get_text(): tuple(text.xy) for text in main.texts}["2"] == (0, 4)


def test_a_site_stands_at_its_value_and_its_rank_in_the_city(monkeypatch, tmp_path):
    layers = {"a$": np.arange(100.0) ** 2, "park": np.arange(100) >= 80}
    _, skewed, tied = drawn(monkeypatch, tmp_path / "sites.png", **layers)
    assert skewed.get_title() == r"a\$ (m)"
    assert skewed.collections[0].get_offsets().tolist() == [[81, 9.5], [1600, 40.5], [9025, 95.5]]
    assert tied.collections[0].get_offsets().tolist() == [[0, 20], [0, 60], [1, 90]]
