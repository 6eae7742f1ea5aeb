from sparsefield.domain import Domain
from sparsefield.reconstructors import *
from sparsefield.placement import *
from sparsefield.io import *
from sparsefield.exceptions import *
