"""Fitting a motorway to its detector stations."""

from mesa_traffic.studies.motorway.fit import MotorwayFit, fit_motorway

__all__ = ["MotorwayFit", "fit_motorway"]
