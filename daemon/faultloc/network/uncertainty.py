"""How far the model and the instruments may be from the truth. Every figure is one standard deviation."""

import math
from typing import Annotated

from pydantic import BeforeValidator, Field

from faultloc.files.yaml_schema import Section

Percent = Annotated[float, Field(ge=0, le=300)]
Degrees = Annotated[float, Field(ge=0, le=90)]


REAL_UNEVENNESS_PERCENT = 4.0  # conductors, tower types and transposition sections change along a real line


def _real_if_empty(value: object) -> object:
    return REAL_UNEVENNESS_PERCENT if value is None else value


class ModelUncertainty(Section):
    source_impedance_percent: Percent = 15  # generation and outages behind the circuit's edge
    source_voltage_percent: Percent = 5
    source_angle_degrees: Degrees = 15  # the load flow
    line_z0_percent: Percent = 6  # soil and earth wires
    line_resistance_percent: Percent = 8  # conductor temperature
    line_reactance_percent: Percent = 0.7  # sag and tower geometry
    line_charging_percent: Percent = 8
    load_percent: Percent = 35
    # How the impedance of each kilometre differs from the line's mean, with what neighbours on the towers induce.
    line_unevenness_percent: Annotated[Percent, BeforeValidator(_real_if_empty)] = REAL_UNEVENNESS_PERCENT
    # Of X1, between the pairs of phases. The outer pair of a flat line has about 15 % less than the other two.
    line_asymmetry_percent: Percent = 4.5


class InstrumentUncertainty(Section):
    """A ratio's default is that of an error spread evenly within its class: 1 % for a CT and 0.5 % for a VT."""

    ct_ratio_percent: Percent = 0.6
    ct_angle_degrees: Degrees = 0.35
    vt_ratio_percent: Percent = 0.3
    vt_angle_degrees: Degrees = 0.2

    def of(self, current: bool) -> tuple[float, float]:
        """A CT's or a VT's ratio error as a share, and its angle error in radians."""
        if current:
            return self.ct_ratio_percent / 100, math.radians(self.ct_angle_degrees)
        return self.vt_ratio_percent / 100, math.radians(self.vt_angle_degrees)
