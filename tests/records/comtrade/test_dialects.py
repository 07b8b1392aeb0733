"""What vendors write in a configuration and its data."""

import math
import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from faultloc.errors import RecordError
from faultloc.records import read_identity, read_record


def binary(values, stamps=(0, 1000, 2000, 3000), code="h"):
    rows = enumerate(zip(stamps, values, strict=True), 1)
    return b"".join(struct.pack(f"<II{code}H", number, stamp, value, 1) for number, (stamp, value) in rows)


def stamped(stamps):
    return "".join(f"{number},{stamp},5,0\n" for number, stamp in enumerate(stamps, 1))


def test_plain_record(spelled):
    path = str(spelled())
    record = read_record(path)
    assert (record.source, record.station, record.device, record.frequency_hz) == (path, "ALDER", "DFR1", 50)
    assert record.analog[0].samples.tolist() == [21, 41, 61, 81]
    assert record.status[0].states.tolist() == [False, False, True, True]
    assert_allclose(record.times_s, [0, 0.001, 0.002, 0.003])
    assert (record.trigger_s, record.utc_offset_s, record.warnings) == (0.002, None, ())


@pytest.mark.parametrize(
    ("line", "name", "unit", "first"),
    [
        ("1,IA,A,,A,2,1,0,-99,99,1200,5,s", "IA", "A", 21 * 240),
        ("1,VA,A,,kV,2,1,0,-99,99", "VA", "V", 21_000),
        (" 1, UA , , , кВ , 2.0D0 ,,,,,,,", "UA", "V", 20_000),
        ("1,UA,,,B,2,1,0,-99,99,1,1,P,", "UA", "V", 21),
        ("1,Ia,,,千安,2,1,0,-99,99,1,1,P", "Ia", "A", 21_000),
        ("1,Ia,,,mA,2,1,0,-99,99,1,1,P", "Ia", "A", 0.021),
        ("1,Ua,,,В/кВ,2,1,0,-99,99,1,1,P", "Ua", "V", 21_000),
        ("1,Ua,,,kV (V),2,1,0,-99,99,110000,100,S", "Ua", "V", 21 * 1100),
        ("1,Ua,,,V/kV,2,1,0,-99,99,110,100,S", "Ua", "V", 21 * 1100),
        ("1,Ua,,,V/kV,2,1,0,-99,99,100,1,S", "Ua", "V", 21 * 100),
        ("1,Ia,,,A/kA,2,1,0,-99,99,600,5,S", "Ia", "A", 21 * 120),
        ("1,Ia,,,kA / A,2,1,0,-99,99,0.6,5,S", "Ia", "A", 21 * 120),
        ("1,Flux,,,V/Hz,2,1,0,-99,99,1,1,P", "Flux", "V/Hz", 21),
        ("1,IA,,,A,2,1,nan,-inf,inf,1.#INF,NaN,P", "IA", "A", 21),
        ("1,f,,,Hz,2,1,0,-99,99,1,1,P", "f", "Hz", 21),
        ("1,Bay 1,IA,A,,A,2,1,0,-99,99,1,1,P", "Bay 1,IA", "A", 21),
        ("1,Bay 1,IA,,,A,2,1,0,-99,99", "Bay 1,IA", "A", 21),
        ("1,Bay 1,count,,,,2,1,0,-99,99,1,1,P", "Bay 1,count", "", 21),
        ("1,IA,A,Bay 1,north,A,2,1,0,-99,99,1,1,P", "IA", "A", 21),
        ("1,IA,A,,A,0,25,0,000,0,000,-99,99,400,000,1,000,S", "IA", "A", 1000),
    ],
)
def test_analog_lines(spelled, line, name, unit, first):
    channel = read_record(spelled(analog=line)).analog[0]
    assert (channel.name, channel.unit, channel.samples[0]) == (name, unit, pytest.approx(first))


@pytest.mark.parametrize("line", ["1,IA,A,,A,x,1,0,-99,99,1,1,P", "1,IA,A,,A,2,x,0,-99,99", "1,IA,A,,A,1,5,2,0,-9,9"])
def test_a_doubtful_scale_is_refused(spelled, line):
    with pytest.raises(RecordError, match=r"event\.cfg: line 3"):
        read_record(spelled(analog=line))


def test_two_units_with_no_side_warn(spelled):
    record = read_record(spelled(analog="1,Ua,,,V/kV,2,1,0,-99,99"))
    assert (record.analog[0].samples[0], "two units" in record.warnings[0]) == (21_000, True)


@pytest.mark.parametrize("scale", ["inf,inf", "1,-nan(ind)", "-1.#IND00,0", "1.#INF00e+000,0", "Infinity,0", "1e999,0"])
@pytest.mark.parametrize("stored", ["0", "nan", "-1.#IND"])
def test_a_channel_with_no_finite_scale_costs_no_other(spelled, scale, stored):
    analog = f"1,SPARE,,,,{scale},0,-99,99,1,1,S\n2,IA,,,A,2,1,0,-99,99,1,1,P"
    data = "".join(f"{at + 1},{at}000,{stored},10,0\n" for at in range(4))
    record = read_record(spelled(data, counts="3,2A,1D", analog=analog))
    assert np.isnan(record.analog[0].samples).all()
    assert record.analog[1].samples.tolist() == [21] * 4
    assert "'SPARE' has no finite multiplier" in record.warnings[-1]


@pytest.mark.parametrize(
    ("seconds", "nanoseconds", "warns"),
    [
        ("18581309", 18_581_309_000, False),
        ("08581", 8_581_000_000, False),
        ("18581309123", 18_581_309_123, False),
        ("18 581309", 18_581_309_000, False),
        ("8581309", 8_581_309_000, True),
        ("185813", 18_581_300_000, True),
    ],
)
def test_a_time_with_no_decimal_point(spelled, seconds, nanoseconds, warns):
    record = read_record(spelled(start=f"03/02/2026,10:00:{seconds}", trigger=f"03/02/2026,10:00:{seconds}"))
    assert (record.start_ns % (60 * 10**9), record.trigger_s, bool(record.warnings)) == (nanoseconds, 0, warns)


def test_secondary_values_without_a_ratio_warn(spelled):
    assert "no ratio" in read_record(spelled(analog="1,IA,A,,A,2,1,0,-99,99,0,0,S")).warnings[0]


@pytest.mark.parametrize(
    ("line", "identity"),
    [("A,B", ("A", "B")), ("A,2013", ("A", "2013")), ("A, north,B,2001", ("A,north", "B")), (",,1999", ("", ""))],
)
def test_identity_lines(spelled, line, identity):
    assert read_identity(spelled(identity=line)) == identity


@pytest.mark.parametrize(
    ("codec", "station"),
    [
        ("gbk", "城东变电站"),
        ("cp1251", "Подстанция Южная"),
        ("cp866", "Подстанция Южная"),
        ("cp1251", "Iа Iв Uс"),
        ("cp866", "ПС ЗАПАДНАЯ"),
        ("koi8-r", "Подстанция Южная"),
        ("latin-1", "Subestação Três Irmãos"),
        ("latin-1", "Umspannwerk Süd"),
        ("cp1250", "Stacja Łódź Południe"),
        ("shift_jis", "東山変電所"),
        ("euc_kr", "서울 변전소"),
        ("big5", "龍潭變電所"),
        ("utf-8-sig", "Южная"),
        ("utf-16", "Южная"),
        ("utf-16-be", "Южная"),
    ],
)
def test_code_pages(spelled, codec, station):
    path = spelled(identity=f"{station},R1,1999", codec=codec)
    record = read_record(path)
    assert (record.station, record.warnings) == (station, ())
    assert read_identity(path) == (station, "R1")


def test_a_doubtful_code_page_warns_until_it_is_set(spelled):
    path = spelled(identity="Plzeň,R1,1999", codec="cp1250")
    assert "`encoding`" in read_record(path).warnings[0]
    record = read_record(path, encoding="cp1250")
    assert (record.station, record.warnings) == ("Plzeň", ())
    with pytest.raises(RecordError, match="unknown"):
        read_record(path, encoding="no-such-page")


@pytest.mark.parametrize(
    ("revision", "written", "day", "warns"),
    [
        (",1999", "03/02/2026", (2026, 2, 3), False),
        ("", "03/02/98", (1998, 3, 2), False),
        (",1999", "03/02/26", (2026, 2, 3), True),
        (",1999", "02/23/2026", (2026, 2, 23), True),
        (",2013", "2026-02-03", (2026, 2, 3), False),
        (",1999", "40/40/2026", None, True),
    ],
)
def test_dates(spelled, revision, written, day, warns):
    record = read_record(
        spelled(identity=f"A,B{revision}", start=f"{written},00:00:00.0", trigger=f"{written},00:00:00.001")
    )
    assert record.start_ns == (day and int(datetime(*day, tzinfo=UTC).timestamp()) * 10**9)
    assert (record.trigger_s, bool(record.warnings)) == (0.001, warns)


@pytest.mark.parametrize(
    ("ending", "offset_s", "error_s"),
    [
        ("1\n-5h30,x\n7,0", -19_800, 1e-3),
        ("1\n+9,+9\nF,0", 32_400, math.inf),
        ("1\nx,x\n0,0", None, 0),
        ("", None, None),
    ],
)
def test_zone_and_quality(spelled, ending, offset_s, error_s):
    record = read_record(spelled(ending=ending))
    assert (record.utc_offset_s, record.clock_error_s) == (offset_s, error_s)


@pytest.mark.parametrize(
    ("rates", "stamps", "times_ms"),
    [
        ("2\n1000,2\n100,4", [0] * 4, [0, 1, 11, 21]),
        ("2\n1000,2\n100,4", [0, 1000, 2000, 12000], [0, 1, 2, 12]),
        ("2\n1000,2\n100,2", [0] * 4, [0, 1, 11, 21]),
        ("2\n1000,1\n100,3", [0] * 4, [0, 10, 20, 30]),
        ("0\n0,4", [500, 1500, 3500, 4500], [0, 1, 3, 4]),
        ("1\n0,4", [2**32 - 1500, 2**32 - 500, 500, 1500], [0, 1, 2, 3]),
        ("0\n0,4", [0, "", 2000, 2000], [0, 1, 2, 3]),
        ("0\n1000,4", [0] * 4, [0, 1, 2, 3]),
        ("1\n1000,00,4", [""] * 4, [0, 1, 2, 3]),
    ],
)
def test_sample_times(spelled, rates, stamps, times_ms):
    assert_allclose(read_record(spelled(stamped(stamps), rates=rates)).times_s * 1e3, times_ms)


def test_nanosecond_stamps_and_the_multiplier(spelled):
    instant = "03/02/2026,10:00:00.000000007"
    record = read_record(spelled(rates="0\n0,4", start=instant, trigger=instant, ending="0,5"))
    assert (record.start_ns % 1000, record.duration_s) == (7, pytest.approx(1.5e-6))


def test_stamps_with_no_multiplier_warn(spelled):
    assert "multiplier" in read_record(spelled(rates="0\n0,4", ending="")).warnings[0]


def test_no_rate_and_no_stamps_is_refused(spelled):
    with pytest.raises(RecordError, match="no sampling rate"):
        read_record(spelled(stamped([0] * 4), rates="0\n0,4"))


def test_a_gap_between_segments_warns(spelled):
    assert "gap" in read_record(spelled(stamped([0, 1000, 90000, 91000]), rates="2\n1000,2\n1000,4")).warnings[0]


@pytest.mark.parametrize(
    ("data_format", "data"),
    [
        ("ASCII", "1,0,10,0\n2,1,99999,0\n3,2,30,1\n4,3,40,1"),
        ("ascii", "1,0,10,0,\r2,1, ,0,\r\r3,2,3e1,1,\r4,3,40,1,\r\x1a\x1a"),
        ("ASCII", "1;0;10,0;0\n2;1;;0\n3;2;30,0;1\n4;3;40,0;1\n"),
        ("ASCII", '"1","0","10","0"\n"2","1","","0"\n"3","2","30","1"\n"4","3","40","1"\n'),
        ("BINARY", binary([10, -(2**15), 30, 40]) + b"\x1a" * 80),
        ("BINARY32", binary([10, -(2**31), 30, 40], code="i")),
        ("FLOAT32", binary([10, -3.4028234e38, 30, 40], code="f")),
    ],
)
def test_missing_values_and_padding(spelled, data_format, data):
    record = read_record(spelled(data, format=data_format))
    assert_allclose(record.analog[0].samples, [21, np.nan, 61, 81])
    assert record.warnings == ()


def test_a_clipped_sample_is_not_missing(spelled):
    path = spelled(binary([-30000, -32768, -30000, 0]), format="BINARY", analog="1,IA,,,A,1,0,0,-32768,32767,1,1,P")
    assert read_record(path).analog[0].samples[1] == -32768


@pytest.mark.parametrize(
    ("header", "filtered"),
    [("Filtered event report", True), ("Unfiltered event report", False), ("Filtered current pickup = 5", False)],
)
def test_filtered_only_when_the_header_says_so(spelled, header, filtered):
    path = spelled()
    path.with_suffix(".HDR").write_text(header)
    record = read_record(path)
    assert (record.header, record.filtered) == (header, filtered)
