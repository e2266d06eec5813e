"""Simulated trials and their analyses, for the models whose outcomes cannot be enumerated (docs/simulation.md)."""

from powerprior.planning.records import Setting
from powerprior.planning.simulation.engine import TrialSimulator
from powerprior.planning.simulation.preparation import Preparation, prepare

__all__ = ["Preparation", "prepare", "simulator"]


def simulator(setting: Setting, preparation: Preparation | None = None) -> TrialSimulator:
    """It is cheap to make from a preparation."""
    return TrialSimulator(setting, preparation or prepare(setting))
