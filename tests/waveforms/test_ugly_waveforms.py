from dataclasses import replace

import numpy as np
import pytest

from faultloc.inference.single_record import analyse
from faultloc.kinds import FAULT_TYPES
from waveforms.events import (
    HEAD,
    WEST,
    altered,
    analysed,
    cosine_filtered,
    fault,
    mapped,
    part,
    phasor_error,
    recorded,
    through_saturating_ct,
)
from waveforms.networks import feeders

BOLTED = fault("AG", fraction=0.1, ohm=0)


def says(found, words):
    return [repair for repair in found.repairs if words in repair]


@pytest.mark.parametrize(("inception_deg", "noted"), [(0, True), (180, True), (85, False)])
def test_a_decaying_offset_is_removed(inception_deg, noted):
    found = analysed(BOLTED, inception_deg=inception_deg)
    assert phasor_error(found, BOLTED) < 0.002
    assert len(found.repairs) == len(says(found, "offset")) == noted


@pytest.mark.parametrize("knee", [1.5, 2.5, 4])
@pytest.mark.parametrize("inception_deg", [0, 30, 200])
def test_a_saturated_ct_is_noticed_and_its_good_part_used(knee, inception_deg):
    record = recorded(BOLTED, inception_deg=inception_deg, cycles=5)
    found = analyse(altered(record, [0], lambda wave: through_saturating_ct(wave, 64, knee)), WEST.maps)
    assert (found.kind, found.fault_type, found.outcome) == ("fault", "AG", "open")
    assert [repair[:2] for repair in says(found, "saturates")] == ["IA"]
    assert phasor_error(found, BOLTED) < 0.02


@pytest.mark.parametrize("share", [0.5, 0.8])
def test_a_clipped_current_is_fitted_from_the_rest(share):
    record = recorded(BOLTED, inception_deg=70)
    limit = share * np.abs(record.analog[0].samples).max()
    found = analyse(altered(record, [0], lambda wave: np.clip(wave, -limit, limit)), WEST.maps)
    assert [repair[:2] for repair in says(found, "clipped")] == ["IA"]
    assert phasor_error(found, BOLTED) < 0.005


def test_missing_samples_are_left_out():
    record = recorded(fault())
    gap = np.abs(record.times_s * 60 - 8) < 0.1
    found = analyse(altered(record, [0], lambda wave: np.where(gap, np.nan, wave)), WEST.maps)
    assert says(found, "missing")
    assert phasor_error(found, fault()) < 0.003


def test_a_mask_that_leaves_too_few_samples_is_ignored():
    found = analysed(fault())
    good = found.trace.good.copy()
    good[0] = False
    masked = replace(found.trace, good=good).during(found.window).values
    assert masked == pytest.approx(found.trace.during(found.window).values)


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
@pytest.mark.parametrize("first_cycle", [5.5, 6.0, 6.4])
def test_no_prefault_data(kind, first_cycle):
    record = recorded(fault(kind), cycles=5)
    found = analyse(part(record, record.times_s * 60 >= first_cycle), WEST.maps)
    assert (found.kind, found.fault_type, found.outcome) == ("fault", kind, "open")
    assert bool(says(found, "no prefault")) == (first_cycle >= 6)  # half a cycle before the fault is enough
    assert phasor_error(found, fault(kind)) < 0.01


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
@pytest.mark.parametrize("inception_deg", [0, 60, 130])
def test_a_two_cycle_fault(kind, inception_deg):
    found = analysed(fault(kind), cycles=1.7, inception_deg=inception_deg)
    assert (found.kind, found.fault_type, found.brief) == ("fault", kind, False)
    assert phasor_error(found, fault(kind)) < 0.01


@pytest.mark.parametrize("per_cycle", [4, 16, 32])
@pytest.mark.parametrize("kind", ["CG", "AB", "ABC"])
@pytest.mark.parametrize("inception_deg", [10, 90])
def test_cosine_filtered_relay_data(per_cycle, kind, inception_deg):
    record = recorded(fault(kind), cycles=4, inception_deg=inception_deg)
    record = altered(record, range(6), lambda wave: cosine_filtered(wave, 64))
    record = part(record, np.arange(len(record.times_s)) % (64 // per_cycle) == 0)
    found = analyse(replace(record, filtered=True), WEST.maps)
    assert (found.kind, found.outcome, [shot.fault_type for shot in found.shots]) == ("fault", "open", [kind])
    assert says(found, "cosine")
    assert not says(found, "saturates")
    assert phasor_error(found, fault(kind)) < 0.01


@pytest.mark.parametrize("kind", FAULT_TYPES)
def test_currents_only(kind):
    found = analysed(fault(kind), mapped(WEST, voltages=()))
    assert (found.kind, found.fault_type, found.outcome) == ("fault", kind, "open")


@pytest.mark.parametrize("kind", FAULT_TYPES)
def test_voltages_only_give_a_sag_with_its_type(kind):
    found = analysed(fault(kind), mapped(WEST, currents=(), trip=None))
    assert (found.kind, found.fault_type, found.outcome) == ("sag", kind, "unknown")


def test_a_sag_with_a_trip_signal_is_unknown_and_keeps_its_type():
    found = analysed(fault("BC"), mapped(WEST, currents=()))
    assert (found.kind, found.fault_type) == ("unknown", "BC")


@pytest.mark.parametrize("kind", ["AG", "BG", "CG"])
def test_residual_current_only(kind):
    found = analysed(fault(kind), mapped(WEST, currents=(), residual=0))
    assert (found.kind, found.fault_type) == ("fault", kind)
    assert found.shots[0].current_a == pytest.approx(abs(analysed(fault(kind)).changes[0].amps.sum()), rel=0.005)


@pytest.mark.parametrize("kind", FAULT_TYPES)
@pytest.mark.parametrize("channels", [(3, 4, 5), (3, 4)], ids=["delta", "open_delta"])
def test_delta_vts(kind, channels):
    found = analysed(fault(kind), mapped(WEST, voltages=(), line_voltages=channels))
    assert (found.kind, found.fault_type, found.warnings) == ("fault", kind, ())


@pytest.mark.parametrize(
    "setting",
    [{"current_scale": (-1, -1, -1)}, {"current_scale": (1, -1, 240)}, {"voltage_scale": 1200}, {"acb": True}],
    ids=str,
)
def test_polarity_ratio_and_rotation_as_settings(setting):
    found = analysed(fault("BG"), mapped(WEST, **setting))
    assert (found.kind, found.fault_type, found.warnings) == ("fault", "BG", ())
    assert phasor_error(found, fault("BG")) < 0.002


@pytest.mark.parametrize("seed", range(30))
def test_clean_records_need_no_repair_and_raise_no_warning(seed):
    rng = np.random.default_rng(seed)
    recorder, network, line = ((WEST, None, "main"), (HEAD, feeders(), "tail"))[seed % 2]
    recorder = replace(recorder, rate_hz=rng.choice([960, 1200, 2000, 7680]))
    what = fault(FAULT_TYPES[seed // 3], line, rng.uniform(0.02, 0.98), rng.uniform(0, 8))
    record = recorded(what, recorder, network, seed=seed, ct_error=0.01, vt_error=0.005, frequency_offset_hz=0.05)
    found = analyse(record, recorder.maps, nominal_volts=[(138e3, 20e3)[seed % 2] / 3**0.5])
    assert (found.kind, found.fault_type, found.outcome, found.warnings) == ("fault", what.fault_type, "open", ())
    assert list(found.repairs) == says(found, "offset")
