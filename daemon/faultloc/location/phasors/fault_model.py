"""One model of the fault and its surroundings, and the places that it leads to."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import CircuitError
from faultloc.findings import Finding
from faultloc.kinds import FaultType
from faultloc.location.answer import RIVAL, Break
from faultloc.location.measurement import Measurement
from faultloc.location.phasors.fit import Fit
from faultloc.location.phasors.search import WORTH_A_FIT, Fits, search, search_sites
from faultloc.location.response.allowances import Allowance, as_inverter, behind_recorder
from faultloc.location.response.earthing import behind_earth_fault
from faultloc.location.response.estimator import Estimator
from faultloc.location.response.sites import FaultLegs, LineSite, legs_of
from faultloc.location.response.varistors import of_bank
from faultloc.network.circuit import Circuit
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.phases import faulted_phases

MISFIT_RARITY = 5  # a true model seldom misses by twice its tolerances: about one in 2 to this power


@dataclass(frozen=True, eq=False)
class FaultModel:
    circuit: Circuit
    measurement: Measurement
    uncertainty: ModelUncertainty
    fault_type: FaultType
    barred: frozenset[str] = frozenset()  # lines that are known to be healthy
    sites: tuple[LineSite, ...] = ()  # the only stretches to try; none for the whole circuit
    legs: tuple[FaultLegs, ...] = ()  # one for each site, where the type does not say it all
    unknown_behind: tuple[int, ...] = ()  # the recordings behind which nothing is assumed
    inverters: tuple[str, ...] = ()  # sources that are taken as inverters, beside those that are declared so
    bank_amps: dict[int, Floats] = field(default_factory=dict)  # by span, through each series capacitor where known
    bypassed: bool = False
    transposed: bool = False  # the monitored lines are, so that only their sections are asymmetric
    allowances: tuple[Allowance, ...] = ()
    broken: Break | None = None
    rarity: float = 0.0  # its cost before any record is seen
    notes: tuple[Finding, ...] = ()

    def attempted(self, rival: "Candidates | None" = None) -> "Candidates | None":
        """For a model that may be so far from the truth that its fit breaks down.

        Once it is clearly beaten by the `rival`, its fit is left unfinished.
        """
        with contextlib.suppress(np.linalg.LinAlgError, CircuitError):
            give_up = rival.out_of_reach if rival else math.inf
            found = self.fitted(give_up)
            if found and rival and found.found.best.cost >= give_up and found.cost < rival.cost + RIVAL:
                found = self.fitted()  # it assumes so much less that it competes in spite of its misfit
            return found if found and math.isfinite(found.cost) else None
        return None

    def fitted(self, give_up: float = math.inf) -> "Candidates | None":
        estimator = Estimator(
            self.circuit, self.measurement, self.uncertainty, list(self._allowances()), self.transposed
        )
        usual = legs_of(self.fault_type, any(own.disturbance.grows for own in self.measurement.recordings))
        if self.sites:
            legs = self.legs or [usual] * len(self.sites)
            fits: Fits | None = search_sites(estimator, list(zip(self.sites, legs, strict=True)), give_up)
        else:
            fits = search(estimator, usual, self.barred, give_up)
        return Candidates(self, fits, estimator.observations) if fits else None

    def _allowances(self) -> Iterator[Allowance]:
        network, recordings = self.circuit.network, self.measurement.recordings
        unknown = {recordings[index].main_end.bus: recordings[index] for index in self.unknown_behind}
        for recording in unknown.values():
            yield from behind_recorder(self.circuit, recording)
        yield from behind_earth_fault(self.circuit, recordings[0])
        for source in network.sources:
            if (source.inverter or source.name in self.inverters) and network.bus_of(source.nodes[0]) not in unknown:
                yield from as_inverter(source)
        for index, span in enumerate(network.spans):
            if span.kind == "series_capacitor":
                amps = self.bank_amps.get(index)
                yield from of_bank(network, index, amps, faulted_phases(self.fault_type), self.bypassed)
        yield from self.allowances


@dataclass(frozen=True, eq=False)
class Candidates:
    model: FaultModel
    found: Fits
    observations: int

    @property
    def circuit(self) -> Circuit:
        return self.model.circuit

    @property
    def measurement(self) -> Measurement:
        return self.model.measurement

    @property
    def fits(self) -> list[Fit]:
        return self.found.on_lines

    @property
    def misfit_ratio(self) -> float:
        return self.found.misfit_ratio

    @property
    def misfit(self) -> float:
        """For each observation. About 1 where the errors are as large as the priors say."""
        return self.found.best.misfit / self.observations * self.misfit_ratio**2

    @property
    def out_of_reach(self) -> float:
        """The cost of a fit past which another model is no rival. Infinite unless this one explains the records.

        Wider tolerances cannot save that model, since they are paid for.
        """
        if self.misfit_ratio > 1:
            return math.inf
        return max(self.found.best.cost + WORTH_A_FIT, 2.0 * self.observations)

    @property
    def cost(self) -> float:
        """Comparable between models on one measurement, since freedom and wider tolerances are paid for."""
        loosening = 2 * (self.observations + MISFIT_RARITY) * math.log(self.misfit_ratio)
        return self.found.best.evidence + loosening + self.model.rarity

    @property
    def cost_on_lines(self) -> float:
        """As `cost`, but of the best fault on the circuit even where one outside it fits better."""
        return self.cost + self.fits[0].cost - self.found.best.cost

    @property
    def cost_outside(self) -> float:
        return self.cost + self.found.outside.cost - self.found.best.cost if self.found.outside else math.inf
