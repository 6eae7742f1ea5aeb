from sparsefield.domain import Domain
from sparsefield.reconstructors import IDW, EmpiricalGaussian, OrdinaryKriging, check_sensors
