"""What an event has to tell besides its place, as data. Only `reporting` turns a finding into sentences.

A new code needs one row in `CODES` and one entry in `reporting.finding_catalogue.CATALOGUE`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Literal, TypeAlias

Severity = Literal["danger", "warning", "note"]
Audience = Literal["crew", "engineer", "admin"]
Value: TypeAlias = str | float | Sequence[str] | Sequence[float] | None

BY_SEVERITY: tuple[Severity, ...] = ("danger", "warning", "note")
DECIMALS = 6  # as for every other number in the JSON

# The audience is who has to act: the crew at the line, the protection engineer, or whoever keeps faultloc's set-up.
CODES: dict[str, tuple[Severity, Audience]] = {
    # The fault itself
    "broken_conductor": ("danger", "crew"),
    "possible_broken_conductor": ("danger", "crew"),
    "possible_high_impedance_fault": ("warning", "crew"),
    "open_phase": ("warning", "engineer"),
    "open_pole_possible": ("warning", "crew"),
    "earth_fault_standing": ("danger", "crew"),
    "cross_country_fault": ("warning", "crew"),
    "earth_fault_came_first": ("note", "crew"),
    "restriking_earth_fault": ("note", "crew"),
    "precursor": ("note", "crew"),
    "far_end_open": ("note", "engineer"),
    # Reasons not to reclose
    "cable": ("warning", "crew"),
    "at_station": ("warning", "crew"),
    "failed_reclose": ("warning", "crew"),
    "closed_onto_fault": ("warning", "crew"),
    # The protection and the short-circuit model
    "slow_clearing": ("warning", "engineer"),
    "breaker_failure": ("warning", "engineer"),
    "source_mismatch": ("note", "engineer"),
    "after_trip_failed": ("warning", "engineer"),
    # Why there is no place, or why it is in doubt
    "poor_fit": ("warning", "engineer"),
    "possible_fault": ("warning", "engineer"),
    "unexplained": ("warning", "engineer"),
    "other_cause_possible": ("warning", "crew"),
    "outside_fits_too": ("warning", "crew"),
    "tripped_for_outside_fault": ("warning", "engineer"),
    "neutral_not_earthed": ("warning", "crew"),
    "transient_and_phasors_disagree": ("warning", "engineer"),
    "cross_country_possible": ("warning", "crew"),
    "feeder_not_measured": ("warning", "crew"),
    "distance_unresolved": ("warning", "crew"),
    "no_place_fits": ("warning", "engineer"),
    "no_line_with_phases": ("warning", "engineer"),
    "trip_without_fault": ("warning", "engineer"),
    "unmeasurable_current": ("warning", "engineer"),
    "too_brief_for_record": ("warning", "engineer"),
    "sources_needed": ("warning", "engineer"),
    "poor_arc_fit": ("warning", "engineer"),
    "past_line_end": ("warning", "engineer"),
    "calculation_failed": ("warning", "engineer"),
    "formula_only": ("warning", "admin"),
    "setup_error_suspected": ("warning", "crew"),
    "records_disagree": ("warning", "engineer"),
    "no_place_fits_choice": ("warning", "engineer"),
    "choice_not_applied": ("warning", "engineer"),
    # How the place was found
    "revised": ("note", "crew"),
    "estimated_without_record": ("warning", "crew"),
    "estimate_in_doubt": ("warning", "crew"),
    "bus_monitor_load": ("note", "engineer"),
    "recorders_chosen": ("note", "engineer"),
    "confirmation_failed": ("warning", "engineer"),
    "confirmation_differs": ("warning", "engineer"),
    "grid_not_applicable": ("warning", "engineer"),
    "grid_interval": ("note", "engineer"),
    # Travelling waves
    "waves_at_line_end": ("warning", "crew"),
    "waves_ran_the_line": ("warning", "crew"),
    "waves_at_tap": ("warning", "crew"),
    "no_reflection_fits": ("warning", "engineer"),
    "reflections_only": ("warning", "crew"),
    "waves_and_phasors_disagree": ("warning", "engineer"),
    "waves_unused": ("note", "engineer"),
    "wave_clock_unlocked": ("warning", "engineer"),
    "wave_clocks_disagree": ("warning", "engineer"),
    "wave_velocity_not_set": ("note", "admin"),
    "wave_reference_unused": ("warning", "admin"),
    # The record
    "record_warning": ("note", "engineer"),
    "text_encoding": ("note", "admin"),
    "no_phase_channels": ("warning", "engineer"),
    "no_waveform": ("warning", "engineer"),
    "other_frequency": ("warning", "engineer"),
    "vt_fuse": ("warning", "engineer"),
    "frozen_samples": ("warning", "engineer"),
    "dead_vt": ("warning", "engineer"),
    "short_window": ("note", "engineer"),
    "no_date": ("warning", "engineer"),
    "dated_far_from_arrival": ("warning", "engineer"),
    "voltages_not_borrowed": ("warning", "engineer"),
    # The recorder's entry in the config
    "no_recorder": ("warning", "admin"),
    "rival_recorders": ("warning", "admin"),
    "channels_not_found": ("warning", "admin"),
    "terminal_left_out": ("warning", "admin"),
    "shared_currents": ("warning", "admin"),
    "terminal_not_in_circuit": ("warning", "admin"),
    "no_trip_channel": ("warning", "admin"),
    "awaiting_line_data": ("warning", "admin"),
    # The circuit and its side files
    "circuit_unusable": ("warning", "admin"),
    "circuit_failed": ("warning", "admin"),
    "circuit_stale": ("warning", "admin"),
    "towers_unusable": ("warning", "admin"),
    "towers_in_doubt": ("warning", "admin"),
    "outages_unusable": ("warning", "admin"),
    "calibration_unusable": ("warning", "admin"),
    "calibration_outdated": ("warning", "admin"),
    "strokes_unusable": ("warning", "admin"),
    "circuit_note": ("note", "engineer"),
    "length_estimated": ("note", "crew"),
    "no_length_unit": ("warning", "admin"),
    "model_faults_removed": ("note", "engineer"),
    "other_base_frequency": ("warning", "engineer"),
    "line_taken_as_open": ("warning", "engineer"),
    "undeclared_inverter": ("note", "admin"),
    "ct_ratio_possible": ("warning", "engineer"),
    "currents_disagree": ("note", "engineer"),
    "undeclared_series_capacitor": ("warning", "admin"),
    # Errors in the set-up that the records point to. These are also the codes of the JSON's `suspects`.
    "impedance_scale": ("warning", "admin"),
    "impedance_form": ("warning", "admin"),
    "length_unit": ("warning", "admin"),
    "ct_polarity": ("warning", "admin"),
    "vt_polarity": ("warning", "admin"),
    "ct_ratio": ("warning", "admin"),
    "vt_ratio": ("warning", "admin"),
    "phase_order": ("warning", "admin"),
    "clock": ("warning", "admin"),
}

# Each of these is a reason not to reclose the line.
NO_RECLOSE_CODES = (
    "broken_conductor",
    "possible_broken_conductor",
    "possible_high_impedance_fault",
    "cable",
    "at_station",
    "failed_reclose",
    "closed_onto_fault",
    "breaker_failure",
)
# An operation of the protection that has one of these findings needs an engineer's review.
REVIEW_CODES = ("breaker_failure", "slow_clearing", "tripped_for_outside_fault", "trip_without_fault")


@dataclass(frozen=True)
class Finding:
    """Make one with `finding`.

    Two names in `values` have a fixed meaning. `case` chooses the wording where a code has several. `seen_by` names
    the recorder in whose record the finding was made.
    """

    code: str
    severity: Severity
    audience: Audience
    values: Mapping[str, Value] = field(hash=False)

    def with_values(self, **values: Value) -> "Finding":
        return replace(self, values={**self.values, **{name: _plain(value) for name, value in values.items()}})


def finding(code: str, **values: Value) -> Finding:
    """Return a finding with the severity and the audience of its code. The values are numbers and names."""
    return Finding(code, *CODES[code], {}).with_values(**values)


def _plain(value: Value) -> Value:
    """Convert NumPy's numbers to Python's, and lists to tuples, so that the value is fixed and fits into JSON."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Sequence):
        return tuple(item if isinstance(item, str) else round(float(item), DECIMALS) for item in value)  # type: ignore[return-value]
    return int(value) if isinstance(value, Integral) else round(float(value), DECIMALS)
