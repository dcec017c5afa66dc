"""The daemon's estimator for tables in memory. There are P frames, N sensors and m chosen ones."""

from gsp_monitor.library.checking import check_sensors
from gsp_monitor.library.filling import fill_gaps
from gsp_monitor.library.sensor_model import SensorModel
from gsp_monitor.library.stream import Stream

__all__ = ["SensorModel", "Stream", "check_sensors", "fill_gaps"]
