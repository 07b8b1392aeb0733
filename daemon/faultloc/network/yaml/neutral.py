"""A neutral's Petersen coil and resistor, in amperes as their nameplates state them."""

from typing import Annotated

from pydantic import Field

from faultloc.files.yaml_schema import Section

COIL_LOSS = 0.02  # active over inductive current; the copper and iron losses of a Petersen coil come to 1 to 3 %
NeutralAmps = Annotated[float, Field(ge=0.1, le=100_000)]  # a neutral outside this range is unearthed or solid


class NeutralSpec(Section):
    """The two are in parallel, and each draws its current at the nominal voltage from phase to earth."""

    coil_a: NeutralAmps | None = None
    resistor_a: NeutralAmps | None = None

    def neutral_ohms(self, phase_volts: float) -> complex:
        """Return the impedance from the neutral to earth, or zero where neither current is stated."""
        amps = (self.resistor_a or 0) + (self.coil_a or 0) * (COIL_LOSS - 1j)
        return phase_volts / amps if amps else 0j
