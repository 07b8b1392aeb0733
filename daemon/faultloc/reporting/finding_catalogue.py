"""The sentences for each code of a finding.

Each template holds whole sentences, so that it can be translated by itself. Its placeholders name the finding's
values. Besides Python's own formats there are `:list` (a, b, c), `:and` (a and b), `:ohms` ([R, X]) and `:bus`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class When:
    """A sentence that is said only where the finding has this value, and it is not false or null."""

    value: str
    sentence: str
    otherwise: str = ""


Sentences = str | tuple[str | When, ...]


@dataclass(frozen=True)
class Wording:
    cause: Sentences
    """What crews read. It names no config key, command or file of the set-up."""
    cure: Sentences = ()
    """What engineers and administrators read after the cause."""
    exact_cause: Sentences = ()
    """What they read in place of `cause`, where that needs a key or another part's error message."""


_SETUP_PROBLEM = "The locator's set-up has a problem."
_SAME_FAULT = "Its record shows the same fault, and the event has the time of {reference}."
_ZONE_CURE = "Correct the `time_zone` of whichever is wrong, or give {recorder} `clock_offset_s: {offset_s:.12g}`."
_POLARITY_CURE = When("set_reversed", "Remove the terminal's `reversed`.", "Give the terminal `reversed: true`.")
_IN_OHMS = "These are primary ohms, to stand in place of any `impedance_unit` or `k0`."
_FORM_CURE = ("If so, set `z1: {z1:ohms}` and `z0: {z0:ohms}`.", _IN_OHMS)
_ODD_REACTANCE = (
    "Line {line} has a reactance of {ohm_per_km:.3g} ohm/km, where overhead lines of {kv:.0f} kV have "
    "{least_ohm_per_km:.2f} to {most_ohm_per_km:.2f}."
)
_LENGTH_CURE = "Correct `length_unit`, or its `length` to {length_km:.4g} km."
_RELAY_CURE = (
    When(
        "z0",
        "By the settings in the record of {recorder}, with CT ratio {ct_ratio:g} and VT ratio {vt_ratio:g}, "
        "set `z1: {z1:ohms}` and `z0: {z0:ohms}`.",
        "By the settings in the record of {recorder}, with CT ratio {ct_ratio:g} and VT ratio {vt_ratio:g}, "
        "set `z1: {z1:ohms}`.",
    ),
    _IN_OHMS,
)
_ODD_CHANNEL = Wording("{channel}: reads {share:.0%} of the other two phases before the fault. Check its ratio.")
_ODD_VOLTAGE = "{terminal}: the prefault voltage is {share:.1%} of the circuit's."
_OTHER_ORDER = "{recorder} on {line} agrees with {other} only with its phases in another order."
_NEW_FAULT = "If the fault is new, the recorder's clock or its time zone is wrong."
_NEW_FAULT_BY_KEY = "If the fault is new, the recorder's clock or its `time_zone` is wrong."
_CLEARING_TIME = When(
    "ended",
    "The fault current of {line} at {bus:bus} flowed for {duration_ms:,.0f} ms.",
    "The fault current of {line} at {bus:bus} was still flowing when the record ended, after {duration_ms:,.0f} ms.",
)


def _slow(limit: str) -> Wording:
    cure = "If the time is as designed, set the terminal's `max_clearing_ms`."
    return Wording((_CLEARING_TIME, limit), ("Check the relay, its settings and the breaker.", cure))


def _misdated(sentence: str) -> Wording:
    return Wording((sentence, _NEW_FAULT), exact_cause=(sentence, _NEW_FAULT_BY_KEY))


# Where a code has several wordings, the finding's value `case` chooses one.
CATALOGUE: dict[str, Wording | dict[str, Wording]] = {
    # The fault itself
    "broken_conductor": Wording(
        (
            "A conductor may be down.",
            When(
                "down_toward",
                "The records show that phase {phase} has broken and lies on the ground on the side of "
                "{down_toward:bus}.",
                "The records show that phase {phase} has broken and hangs free.",
            ),
            "It is a danger to the public: treat it as live, and do not close the line before it has been seen.",
        )
    ),
    "possible_broken_conductor": Wording(
        "A broken conductor is possible, with a chance of about {chance:.0%}. "
        "Treat the line as a danger to the public until it has been seen."
    ),
    "possible_high_impedance_fault": Wording(
        "A high-impedance fault is possible on phase {phase} of {terminal}: about {current_a:.0f} A flow to earth, "
        "with the shape of an arc. A conductor may be on the ground and still be live."
    ),
    "open_phase": Wording(
        "One phase of {terminal} has lost its current, and the other two carry on. "
        "A pole of a breaker or a disconnector may be open, or a conductor may have broken."
    ),
    "open_pole_possible": Wording("One pole of the breaker at that end may be open instead."),
    "earth_fault_standing": Wording(
        "The earth fault was still standing when the record ended. "
        "Unless it has been switched off since, the feeder is live, and a conductor may be on the ground."
    ),
    "cross_country_fault": Wording(
        (
            "There are two earth faults, on different phases and at different places. This is a cross-country fault.",
            When("one_not_recorded", "One of them is on a feeder whose currents are not in the records."),
            When("other_may_stand", "If only one of them was switched off, the other is still live."),
        )
    ),
    "earth_fault_came_first": Wording(
        "The short circuit grew out of an earth fault on phase {phase}, which the record shows for {duration_s:.2f} s."
    ),
    "restriking_earth_fault": Wording(
        "The arc went out and struck again several times. This is typical of damaged insulation in a cable or a joint."
    ),
    "precursor": Wording(
        "{channel}: up to {peak_a:,.0f} A of stray current began {before_ms:,.0f} ms before the fault. "
        "Such arcing is a sign of a part that was failing."
    ),
    "far_end_open": Wording(
        (
            "Line {line} is taken as open at its far end.",
            When("closed_onto_fault", "The breaker closed onto the fault.", "The record fits only that way."),
        )
    ),
    # Reasons not to reclose
    "cable": Wording(
        (
            When(
                "located",
                "The chance that the fault is in a cable is about {chance:.0%} (section {section}).",
                "The fault is not located, and {chance:.0%} of the line is cable (section {section}).",
            ),
        )
    ),
    "at_station": Wording("The fault may be in the station at {bus:bus}, and not out on the line."),
    "failed_reclose": Wording("A reclose has already failed: the breaker at {bus:bus} closed onto the fault again."),
    "closed_onto_fault": Wording(
        "The line carried no current before the fault, so the breaker at {bus:bus} has probably closed onto it. "
        "The fault may be permanent, or earths may have been left on the line."
    ),
    # The protection and the short-circuit model
    "slow_clearing": {
        "instant": _slow("A fault so near is within the reach of zone 1, and should be cleared in {limit_ms:,.0f} ms."),
        "delayed": _slow("Even a delayed trip in zone 2 should clear it in {limit_ms:,.0f} ms."),
        "graded": _slow("Even a time-graded relay should clear it in {limit_ms:,.0f} ms."),
        "stated": Wording(
            (_CLEARING_TIME, "The limit for this line end is {limit_ms:,.0f} ms."),
            "Check the relay, its settings and the breaker. The limit is the terminal's `max_clearing_ms`.",
        ),
    },
    "breaker_failure": {
        "trip_signal": Wording(
            "The breaker of {line} at {bus:bus} failed: the fault current in phase {phases:and} went on for "
            "{duration_ms:,.0f} ms after the trip signal. Test the breaker before it is closed again."
        ),
        "other_poles": Wording(
            "The breaker of {line} at {bus:bus} failed: pole {phases:and} carried current for at least "
            "{duration_ms:,.0f} ms after the other two had opened. Test the breaker before it is closed again."
        ),
    },
    "source_mismatch": Wording(
        "The source behind {bus:bus} differs from the short-circuit model.",
        "Correct the source's `z1` and `z0`, unless a generator, a line or a transformer was out of service. "
        "If both differ by the same factor, check the CT and VT ratios too.",
        exact_cause=(
            "The source behind {bus:bus} differs from the short-circuit model.",
            When("measured_z1", "Its Z1 measures {measured_z1:ohms} ohm, and the circuit gives {circuit_z1:ohms}."),
            When("measured_z0", "Its Z0 measures {measured_z0:ohms} ohm, and the circuit gives {circuit_z0:ohms}."),
        ),
    ),
    "after_trip_failed": Wording(
        "The checks for reasons not to reclose and of the protection have failed ({text}). Please report this."
    ),
    # Why there is no place, or why it is in doubt
    "poor_fit": Wording(
        "The model does not explain the records: they differ by {ratio:.1f} times what its uncertainties allow. "
        "Check the line data, the CT and VT ratios and the outages."
    ),
    "possible_fault": Wording(
        (
            "The records may show a fault on the line, with a chance of about {chance:.0%}.",
            When("or_outside", "A fault outside the circuit explains them too.", "Switching explains them too."),
        )
    ),
    "unexplained": Wording("The records show a large disturbance or a trip that fits no known kind of event."),
    "other_cause_possible": Wording("Something other than a fault, such as switching, may also explain the records."),
    "outside_fits_too": Wording("A fault just outside the circuit would explain the records about as well."),
    "tripped_for_outside_fault": {
        "outside": Wording(
            (
                When(
                    "bus",
                    "The breaker of {line} at {bus} opened, but the records put the fault outside the circuit.",
                    "The breaker of {line} opened, but the records put the fault behind it.",
                ),
                "Either a CT is reversed, or the breaker tripped for a fault that is not on its line.",
                "That is right for a fault on a bus, and as a backup.",
            )
        ),
        "other_line": Wording(
            "The breaker of {line} at {bus:bus} tripped, but the fault was on {faulted_line}. "
            "Unless it tripped as a backup, its protection has operated wrongly."
        ),
    },
    "neutral_not_earthed": Wording(
        "The neutral is not solidly earthed, so the earth-fault current is too small to make a voltage drop along the "
        "line that the instruments can resolve. The feeder and the phase are known; the distance is not."
    ),
    "transient_and_phasors_disagree": Wording(
        "The charge transient and the phasors disagree by {gap_km:.1f} km, far more than their intervals allow. "
        "Both places are given. Check the line data."
    ),
    "cross_country_possible": {
        "no_ct": Wording(
            "One of the two faulted phases has no CT, so its fault may be at another place or on another feeder. "
            "The distance is right only if both are at one place.",
            "A core-balance CT shows which it is. Give its channel as the terminal's `residual`.",
        ),
        "fits_too": Wording(
            "Two earth faults at different places on this feeder would explain the records about as well."
        ),
        "branches": Wording(
            "The two faults may be on different branches of the feeder. Both are then nearer to the tee than given."
        ),
    },
    "feeder_not_measured": Wording(
        "The earth fault may be on any feeder of this bus. The recorded currents do not show which one.",
        "A core-balance CT on each feeder shows it. Give its channel as the terminal's `residual`.",
    ),
    "distance_unresolved": Wording(
        "The fault may be almost anywhere on this line or feeder. The records change too little with its place to "
        "give a distance."
    ),
    "no_place_fits": Wording("The currents at the line's ends show a fault on it, but no place explains the voltages."),
    "no_line_with_phases": {
        "phasors": Wording(
            "No line of the circuit has the phases of a {fault_type} fault. Check the order of the channels."
        ),
        "samples": Wording("No line of the circuit has the phases of a {fault_type} fault."),
        "grid": Wording("No line has the faulted phases."),
    },
    "trip_without_fault": Wording("{channel} signalled a trip of {terminal}, but the waveforms show no fault on it."),
    "unmeasurable_current": Wording(
        "{current_a:,.0f} A flowed in {terminal}, as in a fault, but not in a form that can be measured."
    ),
    "too_brief_for_record": Wording("A fault this brief needs unclipped phase currents at 16 samples a cycle or more."),
    "sources_needed": Wording("With no voltages, the circuit needs its sources for a distance."),
    "poor_arc_fit": Wording(
        "The waveforms do not match an arc anywhere on the circuit. Check the line data and for CT saturation."
    ),
    "past_line_end": Wording("The records put the fault past the end of the line. Check its length and impedance."),
    "calculation_failed": Wording("The calculation failed on this record ({text})."),
    "formula_only": Wording("Only Takagi's formula could be used.", "{text}"),
    "setup_error_suspected": {
        "impedance": Wording(
            "There seems to be a slip in faultloc's set-up, in the line's impedance, so its answer may be far off."
        ),
        "length": Wording(
            "There seems to be a slip in faultloc's set-up, in the line's length, so its answer may be far off."
        ),
        "ct_polarity": Wording(
            "There seems to be a slip in faultloc's set-up, in a CT's polarity, so its answer may be far off."
        ),
        "vt_polarity": Wording(
            "There seems to be a slip in faultloc's set-up, in a VT's polarity, so its answer may be far off."
        ),
        "ct_ratio": Wording(
            "There seems to be a slip in faultloc's set-up, in a CT's ratio, so its answer may be far off."
        ),
        "vt_ratio": Wording(
            "There seems to be a slip in faultloc's set-up, in a VT's ratio, so its answer may be far off."
        ),
        "phase_order": Wording(
            "There seems to be a slip in faultloc's set-up, in the order of the phases, so its answer may be far off."
        ),
    },
    "records_disagree": {
        case: Wording(("The records disagree with the engineer's choice.", sentence))
        for case, sentence in {
            "window": "They do not show one steady fault for the whole of the chosen window.",
            "type": "They show a fault of type {fault_type}.",
            "line": "They put the fault on {line}.",
            "broken_conductor": "They show a broken conductor, which may be down and live.",
            "fault": "They show a fault on the circuit.",
            "external_fault": "They show a fault outside the circuit.",
            "sag": "They show a voltage sag.",
            "inrush": "They show transformer inrush.",
            "switching": "They show switching.",
            "quiet": "They show no disturbance.",
        }.items()
    },
    "no_place_fits_choice": Wording("The records give no place for the fault that the engineer chose."),
    "choice_not_applied": {
        "window": Wording("This record does not cover the window that the engineer chose."),
        "line": Wording("The engineer chose the line {line}, which is not in the circuit that was used."),
    },
    # How the place was found
    "revised": Wording(
        ("The engineer {user} has revised the automatic answer.", When("note", 'The reason given is "{note}".'))
    ),
    "estimated_without_record": {
        "current": Wording(
            "This fault has no record, only a current of {current_a:,.0f} A that was reported at {bus:bus}. The "
            "estimate takes the fault to have no resistance. With resistance, the fault is nearer than stated."
        ),
        "reactance": Wording(
            "This fault has no record, only a reactance of {reactance_ohm:.3g} ohms that was reported at {bus:bus}."
        ),
        "distance": Wording(
            "This fault has no record, only a relay's distance from {bus:bus}. By the line's data, that distance "
            "stands for a reactance of {reactance_ohm:.3g} ohms."
        ),
    },
    "estimate_in_doubt": {
        "current_too_large": Wording(
            "The current is more than the {limit_a:,.0f} A that the circuit gives for the nearest fault of this type. "
            "Check the type, that the value is RMS and of this line alone, and the circuit's sources."
        ),
        "current_too_small": Wording(
            "The current is less than the {limit_a:,.0f} A that the circuit gives for a fault at the far end. The "
            "fault may lie beyond it, or anywhere on the line with some resistance. Check that the value is primary."
        ),
        "past_far_end": Wording(
            "The value is more than a fault at the far end gives, which is a reactance of {limit_ohm:.3g} ohms. The "
            "fault may lie beyond it, or have a high resistance. Check the value's unit."
        ),
        "flat": Wording("The current of such a fault changes too little along the line to give a distance."),
        "many_branches": Wording("The value fits {total} branches, and only the {listed} likeliest are given."),
        "series_capacitor": Wording(
            "The line has a series capacitor, and one value does not show whether its protection bypassed it. The "
            "estimate takes it to have stayed in service."
        ),
    },
    "bus_monitor_load": Wording(
        "The currents are a bus monitor's: load that the circuit lacks is taken out as a constant impedance."
    ),
    "recorders_chosen": Wording(
        "The location uses {used} of the {total} recorders: those nearest to the fault by their trips, currents, "
        "voltage dips and waves, and up to {most_at_one_end} of a kind at one line end. They are {recorders:list}."
    ),
    "confirmation_failed": Wording("OpenDSS could not confirm the location.", "{text}"),
    "confirmation_differs": Wording("A fault placed there in OpenDSS differs from the fit by {difference:.1%}."),
    "grid_not_applicable": Wording("The grid needs a circuit with sources, and three phase currents."),
    "grid_interval": Wording("The grid takes the model as exact; its interval is only the size of its step."),
    # Travelling waves
    "waves_at_line_end": Wording("The fault is outside the line, or in the last spans at one end."),
    "waves_ran_the_line": Wording(
        (
            "The travelling waves ran the whole line.",
            When(
                "may_be_at_end",
                "The fault is outside the line, or in the last spans at one end.",
                "The fault is outside it.",
            ),
        )
    ),
    "waves_at_tap": Wording("The waves came in at the tap {bus}. The fault may be up its branch."),
    "no_reflection_fits": Wording("No reflection of the travelling wave fits a fault on the line."),
    "reflections_only": Wording(
        "Only reflections of the waves are known. Switching, or a fault behind the bus, can look the same."
    ),
    "waves_and_phasors_disagree": Wording(
        "The waves and the phasors disagree by {gap_km:.1f} km, far more than their intervals allow. "
        "Both places are given. Check the line data and the clocks."
    ),
    "waves_unused": {
        "late": Wording(
            "The travelling waves came after the fault had started, as a breaker's do, so they do not place it."
        ),
        "ran_the_line": Wording("The travelling waves ran the whole line, so they are not this fault's."),
        "unclear": Wording("No reflection of the travelling wave is clear enough to move the phasors' place."),
    },
    "wave_clock_unlocked": Wording(
        "{recorder} reports that its clock is not locked, so each end's reflections are used instead."
    ),
    "wave_clocks_disagree": Wording(
        "The waves reach {recorder} and {other} {apart_us:,.1f} µs apart, but a wave crosses the line in "
        "{crossing_us:,.1f} µs. A clock is wrong, so each end's reflections are used instead."
    ),
    "wave_velocity_not_set": Wording(
        "The line's wave velocity is not set.",
        "`faultloc measure-line` finds it, which narrows the interval.",
        exact_cause="The line's `wave_velocity` is not set.",
    ),
    "wave_reference_unused": Wording(
        "The wave reference of {recorder} is not used.",
        "{text}",
        exact_cause="The `wave_reference` of {recorder} is not used.",
    ),
    # The record
    "record_warning": Wording("{text}"),
    "text_encoding": Wording("Names in the record may be read wrongly.", exact_cause="{text}"),
    "no_phase_channels": Wording("The record has no three-phase currents or voltages."),
    "no_waveform": Wording("The record holds no waveform of a cycle and a half at four samples a cycle or more."),
    "other_frequency": Wording("The waveforms are at {measured_hz:.0f} Hz, not at the stated {stated_hz:g} Hz."),
    "vt_fuse": Wording(
        "{terminal}: a voltage was lost, and the currents did not change. Check the VT and its fuses. "
        "Distance protection may be blocked."
    ),
    "frozen_samples": Wording(
        "The recorder held or dropped its samples for {duration_ms:.0f} ms, and these are left out. Check the recorder."
    ),
    "dead_vt": Wording("{channel}: shows no voltage and is left out. Check the VT and its fuse."),
    "short_window": Wording("Only {cycles:.1f} cycles of the fault are steady, so the phasors are less sure."),
    "no_date": Wording("The record has no usable date, so the file's own is used. Set the recorder's clock."),
    "dated_far_from_arrival": {
        "days_before": _misdated("The record is dated {days:,.0f} days before it arrived."),
        "days_after": _misdated("The record is dated {days:,.0f} days after it arrived."),
        "hours_before": _misdated("The record is dated {hours:.1f} hours before it arrived."),
        "hours_after": _misdated("The record is dated {hours:.1f} hours after it arrived."),
    },
    "voltages_not_borrowed": {
        "no_record": Wording(
            "The voltages of {lender} are not taken for {line}: its record of this event is not there."
        ),
        "filtered": Wording(
            "The voltages of {lender} are not taken for {line}: one record is filtered and the other is not."
        ),
        "unsynchronised": Wording(
            "The voltages of {lender} are not taken for {line}: one of the two clocks was not synchronised."
        ),
        "apart": Wording(
            "The voltages of {lender} are not taken for {line}: by their clocks the event begins {apart_ms:,.1f} ms "
            "apart. Synchronise them."
        ),
    },
    # The recorder's entry in the config
    "no_recorder": Wording(
        "No recorder in the set-up matches station {station!r}, device {device!r} and this path.",
        "`faultloc init SITE --from FOLDER` drafts an entry for it.",
        exact_cause="No recorder in the config matches station {station!r}, device {device!r} and this path.",
    ),
    "rival_recorders": Wording(
        "Recorders {recorder} and {other} both match; {recorder} is used.", "Tell them apart in the config."
    ),
    "channels_not_found": Wording(
        "Recorder {recorder}: the record's channels are not those of the set-up.", exact_cause="{text}"
    ),
    "terminal_left_out": Wording(
        "Recorder {recorder}: line {line} is left out, since the record lacks {channels:list}.",
        "It has channels with nearly these names that no terminal uses, so check the spelling. If the line is in "
        "another file, give that file its own entry with a `path`.",
    ),
    "shared_currents": Wording(
        "Recorder {recorder}: lines {line} and {other} are given the same currents.",
        "If it writes a file for each line with the same channel names, give each line its own entry with a `path`.",
    ),
    "terminal_not_in_circuit": Wording("Recorder {recorder}: {text}"),
    "no_trip_channel": Wording("There is no single status channel {channel}.", "Correct the terminal's `trip`."),
    "awaiting_line_data": Wording(
        "Recorder {recorder}: the data of its line are only a stand-in.", exact_cause="{text}"
    ),
    # The circuit and its side files
    "circuit_unusable": Wording(("Circuit {circuit} cannot be used.", _SETUP_PROBLEM), exact_cause="{text}"),
    "circuit_failed": Wording(("Circuit {circuit} cannot be solved.", _SETUP_PROBLEM), exact_cause="{text}"),
    "circuit_stale": Wording(
        (_SETUP_PROBLEM, "The last good version of the circuit is used."),
        exact_cause=("{text}", "The last good version of the circuit is used."),
    ),
    "towers_unusable": Wording(
        (_SETUP_PROBLEM, "For now, no towers are named on {line}."),
        exact_cause=("{text}", "Until then, no towers are named on {line}."),
    ),
    "towers_in_doubt": Wording(
        (_SETUP_PROBLEM, "For now, the towers or the map position on {line} may be missing or wrong."),
        exact_cause="{text}",
    ),
    "outages_unusable": Wording(
        (_SETUP_PROBLEM, "For now, this version of the outage list is not applied."),
        exact_cause=("{text}", "Until then, this version of the outage list is not applied."),
    ),
    "calibration_unusable": Wording(
        (_SETUP_PROBLEM, "For now, the nameplate data are used."),
        exact_cause=("{text}", "Until then, the nameplate data are used."),
    ),
    "calibration_outdated": Wording(
        "The data or the channels of {lines:and} have changed since calibration {calibration}, so the nameplate is "
        "used there.",
        "Run `faultloc calibrate` again.",
    ),
    "strokes_unusable": Wording(
        (_SETUP_PROBLEM, "For now, some lightning strokes may be missing."), exact_cause="{text}"
    ),
    "circuit_note": Wording("{text}"),
    "length_estimated": Wording(
        (
            When(
                "more",
                "The length is only estimated for line {lines:list} and {more} more.",
                "The length is only estimated for line {lines:list}.",
            ),
            "There, go by the share of the line, not the distance.",
        )
    ),
    "no_length_unit": Wording(
        "{count} lines have no length unit and are taken as km.", "Set the circuit's `length_unit`."
    ),
    "model_faults_removed": Wording(
        (
            When(
                "more",
                "The model's own faults are taken out: {faults:list} and {more} more.",
                "The model's own faults are taken out: {faults:list}.",
            ),
            "Disable or delete these Fault elements.",
        )
    ),
    "other_base_frequency": Wording(
        "{count} lines have reactances for {base_hz:g} Hz, which OpenDSS scales to {circuit_hz:g} Hz. "
        "If they are for {circuit_hz:g} Hz already, put Set DefaultBaseFrequency={circuit_hz:g} before New Circuit."
    ),
    "line_taken_as_open": Wording(
        "Line {line} carries no current at {bus} but is in service in the model, so it is taken as open there. "
        "If it is out of service, add it to the outage list; if not, check its CTs."
    ),
    "undeclared_inverter": Wording(
        "Source {source} did not act as a machine, and the fit allows for that.",
        "If it is a plant of inverters, give it an `inverter_mva`.",
    ),
    "ct_ratio_possible": Wording(
        "The currents at the line's two ends agree only if a CT ratio is wrong. The place allows for that.",
        "Check the ratio in each end's records, and correct it with `current_scale`.",
    ),
    "currents_disagree": Wording(
        "The fault currents fit only if a CT errs by several per cent, and the interval allows for that. "
        "The CT may have saturated."
    ),
    "undeclared_series_capacitor": Wording(
        (
            When(
                "bus",
                "The records fit only with a series capacitor in {line}, at {bus}, which the circuit lacks.",
                "The records fit only with a series capacitor in {line}, near its middle, which the circuit lacks.",
            ),
        ),
        "Add it to the line's `series_capacitors`.",
    ),
    # Errors in the set-up that the records point to
    "impedance_scale": {
        "for_one_km": Wording(
            _ODD_REACTANCE,
            ("If they are for one km, set `z1: {z1:ohms}` and `z0: {z0:ohms}`, for the whole line.", _IN_OHMS),
        ),
        "reactance": Wording(
            _ODD_REACTANCE,
            (
                "`z1` and `z0` are primary ohms for the whole line.",
                When(
                    "may_be_secondary",
                    "For a relay's secondary ohms, add `impedance_unit: secondary`, `ct_ratio` and `vt_ratio`.",
                ),
                When("z1", "Its charging suits about `z1: {z1:ohms}`."),
                When("z1", _IN_OHMS),
            ),
        ),
        "secondary_ohms": Wording("Line {line} has the relay's secondary ohms.", _RELAY_CURE),
        "relay_settings": Wording("Line {line} has {share:.0%} of the relay's Z1.", _RELAY_CURE),
        "two_ends": Wording(
            "The ends of {line} agree only with an impedance {factor:.2f} times the circuit's.",
            (
                "Check that its `z1`, `z0` and `length` are this line's, in primary ohms.",
                When("may_be_compensated", "If it has a series capacitor, declare that."),
            ),
            exact_cause="The ends of {line} agree only with an impedance {factor:.2f} times the circuit's, about "
            "`z1: {z1:ohms}`.",
        ),
    },
    "impedance_form": {
        "polar": Wording(
            "Line {line} has impedances that look like magnitude and angle, where R and X are wanted.", _FORM_CURE
        ),
        "swapped": Wording("Line {line} has a Z0 far below its Z1, as if the two were swapped.", _FORM_CURE),
    },
    "length_unit": {
        "miles_as_km": Wording((_ODD_REACTANCE, "Its data suit miles taken for km."), _LENGTH_CURE),
        "km_as_miles": Wording((_ODD_REACTANCE, "Its data suit km taken for miles."), _LENGTH_CURE),
    },
    "ct_polarity": {
        "one_phase": Wording("{channel}: the CT seems reversed.", "Set `reversed: [{phase}]` or correct the wiring."),
        "trip": Wording(
            "The breaker of {line} at {bus} tripped for a fault that seems to lie behind it. "
            "With the currents reversed it lies {share:.0%} along the line.",
            (_POLARITY_CURE,),
        ),
        "two_ends": Wording(
            "{recorder} on {line} agrees with {other} only with its currents reversed.", (_POLARITY_CURE,)
        ),
    },
    "vt_polarity": {"one_phase": Wording("{channel}: the VT seems reversed. Correct the wiring.")},
    "ct_ratio": {
        "one_phase": _ODD_CHANNEL,
        "two_ends": Wording(
            "{recorder} on {line} agrees with {other} only with its currents {factor:.2f} times as large.",
            "Check the CT ratio, or set `current_scale: {scale:.3g}`.",
        ),
    },
    "vt_ratio": {
        "one_phase": _ODD_CHANNEL,
        "prefault": Wording(
            _ODD_VOLTAGE, "Check the VT ratio and the circuit's `kv`, or multiply `voltage_scale` by {factor:.3g}."
        ),
        "no_voltage": Wording(
            _ODD_VOLTAGE, "Check the VT ratio, the VT fuses and the circuit's kV, or set `voltage_scale`."
        ),
        "two_ends": Wording(
            "{recorder} on {line} agrees with {other} only with its voltages {factor:.2f} times as large.",
            "Check the VT ratio, or set `voltage_scale: {scale:.3g}`.",
        ),
    },
    "phase_order": {
        "rotation": Wording(
            "{terminal}: the phases turn the wrong way before the fault.",
            (
                When(
                    "set_acb",
                    "Set `rotation: ABC`, or check the channel order.",
                    "Set `rotation: ACB` if the system turns that way, or check the channel order.",
                ),
            ),
        ),
        "vts_swapped": Wording(
            "{terminal}: two VT phases seem swapped.", "Check the order of the channels in `voltages`."
        ),
        "cts_swapped": Wording(
            "{terminal}: two CT phases seem swapped.", "Check the order of the channels in `currents`."
        ),
        "currents": Wording(_OTHER_ORDER, "Set `currents: [{currents:list}]`."),
        "voltages": Wording(_OTHER_ORDER, "Set `voltages: [{voltages:list}]`."),
        "currents_and_voltages": Wording(
            _OTHER_ORDER, "Set `currents: [{currents:list}]` and `voltages: [{voltages:list}]`."
        ),
    },
    "clock": {
        "apart": Wording(
            "The clock of {recorder} is {apart_s:+.1f} s from that of {reference}.",
            "Set the clock, or the recorder's `clock_offset_s`.",
        ),
        "hours_ahead": Wording(
            ("The clock of {recorder} is {hours:g} h ahead of that of {reference}.", _SAME_FAULT), _ZONE_CURE
        ),
        "hours_behind": Wording(
            ("The clock of {recorder} is {hours:g} h behind that of {reference}.", _SAME_FAULT), _ZONE_CURE
        ),
        "no_date": Wording(("The clock of {recorder} gives no valid date.", _SAME_FAULT, "Set the clock.")),
        "reset": Wording(
            ("The clock of {recorder} reads {year}-{month:02d}-{day:02d} and seems reset.", _SAME_FAULT),
            "Set the clock, or until then give {recorder} `clock_offset_s: {offset_s:.0f}`.",
        ),
    },
}
