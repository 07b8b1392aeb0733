"""The fit of the circuit to the phasors, under each hypothesis that has a model."""

from functools import cached_property

from faultloc.errors import CircuitError
from faultloc.findings import finding
from faultloc.inference.case import Case
from faultloc.inference.costs import cost_of, never
from faultloc.inference.evidence.source import Evidence
from faultloc.inference.hypothesis import Fault, Fitted, Hypothesis, type_of
from faultloc.location.answer import Answer
from faultloc.location.formulas.opinions import by_takagi
from faultloc.location.phasors.fault_model import Candidates
from faultloc.location.phasors.grid import by_grid
from faultloc.location.phasors.places import POOR_FIT, answer_of
from faultloc.location.phasors.search import point_of
from faultloc.location.phasors.shunt_fault import ShuntFaultFits

NO_MODEL_FITS = 0.05  # The chance of that when one of the models is true, since circuits and set-ups have errors.
MIN_UNTRUSTED_ODDS = 0.2  # A circuit that is known to be wrong cannot make one of its models less likely than this.
MAX_SETUP_MISFIT_SPREAD = 10  # A model that misses by this many times as much as another is wrong in itself.


class Phasors(Evidence):
    """Costs are counted from the best model. A hypothesis with no model gains only where none of them fits."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._fitted: dict[Hypothesis, Fitted | None] = {}
        self._answers: dict[Hypothesis, Answer] = {}
        self._failure: CircuitError | None = None

    def cost(self, hypothesis: Hypothesis) -> float:
        # The circuit is fitted only when a fault on it is in question.
        fitted = self.fitted(hypothesis) if hypothesis.kind == "fault" or self._fitted else None
        if fitted is None:
            return never(hypothesis.needs_model)
        best = min(filter(None, self._fitted.values()), key=lambda own: own.cost)
        excess, poor = fitted.cost - best.cost, best.candidates.misfit_ratio > POOR_FIT
        unsure_data = self.case.setup_doubt or (self.fits and self.fits.line.length_estimated)
        # An error in the set-up spoils all models about alike.
        alike = fitted.candidates.misfit_ratio < MAX_SETUP_MISFIT_SPREAD * best.candidates.misfit_ratio
        if (poor and alike) or (unsure_data and not best.candidates.model.legs and hypothesis.current_sum == "fault"):
            excess = min(excess, cost_of(MIN_UNTRUSTED_ODDS))
        return excess + (cost_of(NO_MODEL_FITS) if poor else 0.0)

    def fitted(self, hypothesis: Hypothesis) -> Fitted | None:
        if hypothesis.model and hypothesis not in self._fitted and self.fits:
            fitted = hypothesis.model(self.fits)
            self._fitted[hypothesis] = fitted if fitted and self._is_allowed(fitted) else None
        return self._fitted.get(hypothesis)

    def _is_allowed(self, fitted: Fitted) -> bool:
        """The rarer models choose their own line and phases."""
        chosen = self.case.constraints
        if chosen.line and chosen.line != point_of(fitted.candidates.fits[0]).line:
            return False
        return not (chosen.fault_type and fitted.faults) or chosen.fault_type == type_of(fitted.faults)

    def candidates(self, hypothesis: Hypothesis) -> Candidates | None:
        """Return the fit that the search made for a hypothesis, if it made one."""
        fitted = self._fitted.get(hypothesis)
        return fitted.candidates if fitted else None

    def faulted_line(self, hypothesis: Hypothesis) -> str | None:
        candidates = self.candidates(hypothesis)
        return point_of(candidates.fits[0]).line if candidates else None

    def faults(self, hypothesis: Hypothesis) -> tuple[Fault, ...]:
        fitted = self._fitted.get(hypothesis)
        return fitted.faults if fitted else ()

    def answer(self, hypothesis: Hypothesis) -> Answer:
        if hypothesis not in self._answers:
            self._answers[hypothesis] = self._answer(hypothesis)
        return self._answers[hypothesis]

    def _answer(self, hypothesis: Hypothesis) -> Answer:
        circuit, recordings = self.case.circuit, self.case.with_phasors
        if not (circuit and recordings):
            return Answer()
        if self.case.grid:
            return by_grid(circuit, recordings, self.case.grid)
        if not self.fits:
            return by_takagi(circuit, recordings, str(self._failure))
        if fitted := self.fitted(hypothesis):
            return answer_of(self.fits, fitted.candidates)
        doubt = finding("no_line_with_phases", case="phasors", fault_type=recordings[0].disturbance.fault_type)
        return Answer(doubt=(doubt,), warnings=self.fits.notes)

    @cached_property
    def fits(self) -> ShuntFaultFits | None:
        case = self.case
        if not (case.circuit and case.with_phasors) or case.grid:
            return None
        try:
            return ShuntFaultFits(case.circuit, case.with_phasors, case.uncertainty, case.fitted_zone)
        except CircuitError as error:
            self._failure = error
            return None
