"""One fitted way from the nodes to other places, for one choice of covariates."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..._utils import spaced, storable
from ...domain import Domain
from .._calibration import LEAST_SCALE, scale_for
from ._estimation import estimate_kernel
from ._kernel import Bands, Kernel
from ._patch_kriging import LeftOut, PatchKriger
from ._surroundings import PlaceFeatures, Scale, describe

_PROBED_PATCHES = 16
_MAX_LOGGERS = 20_000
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
        cls,
        history: np.ndarray,
        observed: np.ndarray,
        domain: Domain,
        names: Iterable[str],
        with_metric: bool = True,
    ) -> "PlaceModel":
        """From a history whose gaps are filled, and the mask of what was really `observed`."""
        fitted = (Scale.fit(name, domain.covariates[name]) for name in names)
        scales = [scale for scale in fitted if scale is not None]
        bands = Bands.fit(history)
        _, amounts, rest = bands.split(history)
        sites, counts = describe(scales, domain.points, domain.covariates), observed.sum(axis=0)
        coverage = counts / len(history)
        # A product's cells have no quirks of their own: where they stand out, the ground does.
        loggers = len(domain.layout.shape) == 1 and domain.n_nodes <= _MAX_LOGGERS
        kernel, oddness, chances = estimate_kernel(
            sites, bands, rest, coverage, loggers, loggers and with_metric
        )
        # A node with next to no record only echoes its neighbours.
        echo = 50 * (1 - coverage) / (1 + counts) ** 2
        model = cls(scales, chances, bands, kernel, oddness + echo)
        return replace(model, widening=model.miscalibration(domain, amounts, rest, observed))

    def miscalibration(
        self, domain: Domain, amounts: np.ndarray, rest: np.ndarray, observed: np.ndarray
    ) -> float:
        """The factor on the variances with which 90% intervals hold at left-out nodes."""
        probes = self.probes(self.kriger(domain))
        if not self.bands.replicates.any() or not any(observed[:, p.cells].any() for p in probes):
            return 1.0
        seen = np.hstack([observed[:, probe.cells] for probe in probes])
        errors = np.hstack([probe.errors(amounts, rest) for probe in probes])
        variances = self.energies(probes, amounts, rest) @ np.hstack([p.new for p in probes])
        ratio = scale_for(np.abs(errors / np.sqrt(variances))[seen])
        return float(max(ratio, LEAST_SCALE) ** 2 * (1 + _OPTIMISM / observed.any(axis=0).sum()))

    def sites(self, domain: Domain) -> PlaceFeatures:
        return describe(self.scales, domain.points, domain.covariates)

    def kriger(self, domain: Domain) -> PatchKriger:
        sites = self.sites(domain)
        noise = self.kernel.own_variance(sites, self.oddness)
        return PatchKriger(self.kernel, sites, noise, self.bands.patterns)

    def typical_kernel(self) -> Kernel:
        """All bands together, in the data's units, as in an average snapshot."""
        return self.kernel.mixed(self.widening * self.bands.energies)

    def probes(self, kriger: PatchKriger) -> list[LeftOut]:
        """The nodes at which a snapshot's roughness is measured."""
        return list(kriger.left_out(spaced(len(kriger.patches.cores), _PROBED_PATCHES, True)))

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
