from .grids._fields import open_field as open_field
from .grids._writing import write_maps as write_maps
from .models._files import load as load
from .models._files import save as save
from .tables._stations import read_stations as read_stations
from .vectors._sensors import write_sensors as write_sensors
