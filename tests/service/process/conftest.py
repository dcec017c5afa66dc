import pytest

from gsp_monitor.service.process import fitter


@pytest.fixture(autouse=True)
def real_fitting_process(fitting_once, monkeypatch):
    monkeypatch.setattr(fitter, "COMMAND", fitting_once)
