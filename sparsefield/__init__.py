from sparsefield.domain import Domain
