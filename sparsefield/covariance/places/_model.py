"""One fitted way from the nodes to other places, for one choice of covariates."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sparsefield._utils.linalg import spaced
from sparsefield._utils.storable import storable
from sparsefield.covariance.places._bands import Bands
from sparsefield.covariance.places._estimation import estimate_kernel
from sparsefield.covariance.places._kernel import Kernel
from sparsefield.covariance.places._network import LeftOut, Network
from sparsefield.covariance.places._surroundings import Scale, Sites, describe
from sparsefield.domain import Domain

_PROBED_PATCHES = 16
_USUAL_WEIGHT = 4.0  # stations' worth of belief that a snapshot is as rough as usual
_QUIET = 0.05  # of its usual energy, a pattern keeps this much in the error of any snapshot
_OPTIMISM = 6.0  # a station that is left out still helped to fit about this many parameters


@storable
@dataclass(frozen=True, eq=False)
class PlaceModel:
    """A kernel on the history's bands, calibrated by leaving each node out in turn."""

    scales: list[Scale]
    chances: np.ndarray  # (p,), that each covariate matters
    bands: Bands
    kernel: Kernel
    oddness: np.ndarray  # (N,), each node's nugget over that of a new place
    widening: float = 1.0  # the factor on every variance

    @classmethod
    def fit(
        cls, history: np.ndarray, observed: np.ndarray, domain: Domain, names: Iterable[str]
    ) -> "PlaceModel":
        """From a history whose gaps are filled, and the mask of what was really `observed`."""
        fitted = (Scale.fit(name, domain.covariates[name]) for name in names)
        scales = [scale for scale in fitted if scale is not None]
        bands = Bands.fit(history)
        _, amounts, rest = bands.split(history)
        sites, counts = describe(scales, domain.points, domain.covariates), observed.sum(axis=0)
        kernel, oddness, chances = estimate_kernel(sites, bands, rest, counts / len(history))
        # A node with next to no record only echoes its neighbours.
        oddness = oddness + 50 * (1 - counts / len(history)) / (1 + counts) ** 2
        model = cls(scales, chances, bands, kernel, oddness)
        probes = model.probes(model.network(domain))
        if not probes or not bands.replicates.any():
            return model
        energies = model.energies(probes, amounts, rest)
        errors = np.concatenate(
            [standard_errors(p, amounts, rest, energies)[observed[:, p.cells]] for p in probes]
        )
        if not len(errors):
            return model
        ratio = np.quantile(np.abs(errors), 0.9) / ndtri(0.95)
        widening = max(ratio, 0.05) ** 2 * (1 + _OPTIMISM / (counts > 0).sum())
        return replace(model, widening=float(widening))

    def sites(self, domain: Domain) -> Sites:
        return describe(self.scales, domain.points, domain.covariates)

    def network(self, domain: Domain) -> Network:
        sites = self.sites(domain)
        noise = self.kernel.own_variance(sites, self.oddness)
        return Network(self.kernel, sites, noise, self.bands.patterns)

    def typical_kernel(self) -> Kernel:
        """All bands together, in the data's units, as in an average snapshot."""
        return self.kernel.mixed(self.widening * self.bands.energies)

    def probes(self, network: Network) -> list[LeftOut]:
        """The nodes at which a snapshot's roughness is measured."""
        return list(network.left_out(spaced(len(network.patches.cores), _PROBED_PATCHES, True)))

    def energies(
        self,
        probes: list[LeftOut],
        amounts: np.ndarray,
        rest: np.ndarray,
        std: np.ndarray | None = None,
    ) -> np.ndarray:
        """The factor on each band's variance in each snapshot, of shape (n, B).

        A node counts towards the roughness so far as it is known, which `std` says.
        """
        usual = self.bands.energies
        total, count = np.full(len(rest), _USUAL_WEIGHT * usual[-1]), _USUAL_WEIGHT
        for probe in probes:
            squared = (rest[:, probe.nodes] @ probe.weights[: len(probe.nodes)]) ** 2
            variance = probe.known[-1] * usual[-1]
            trust = variance / (variance + (0 if std is None else std[:, probe.cells] ** 2))
            total += (trust * squared / probe.known[-1]).sum(axis=1)
            count = count + trust.sum(axis=-1)
        return self.widening * np.column_stack([amounts**2 + _QUIET * usual[:-1], total / count])


def standard_errors(
    probe: LeftOut, amounts: np.ndarray, rest: np.ndarray, energies: np.ndarray
) -> np.ndarray:
    """Each node's value less its prediction, over the σ that a new place would get."""
    errors = np.hstack([rest[:, probe.nodes], amounts]) @ probe.weights
    return errors / np.sqrt(energies @ probe.new)
