"""Rain that a model reads from side files, written into the document itself."""

import struct
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from ..inp.document import Document, unused_name
from ..units import DAY, INCH
from .engine import Engine
from .options import duration_of, options_of, start_of, units_of
from .storms import gauges_with_files, rain_rows, with_gauge_reading

_STATION = 6  # the field of a gauge's row that names its station in the file
_FILE_NAME = 2  # the field of a row of [TIMESERIES] or [FILES]

# SWMM gathers the gauges' files, of whatever format, into an interface file of this form.
_INTERFACE_FILE = "rain.bin"
_HEADER = struct.Struct("<10si")  # a stamp, and the number of stations
_STATION_HEADER = struct.Struct("<1025s3i")  # its name, its step in seconds, and where its readings lie
_READING = struct.Struct("<df")  # days since the day below, and inches
_FIRST_DAY = datetime(1899, 12, 30)


class _Station(NamedTuple):
    step: int
    readings: bytes


def with_rain_written_in(document: Document, files: Mapping[str, bytes]) -> Document:
    """The model with all its rain under [TIMESERIES], where it can be scaled."""
    for row in reversed([row for row in rain_rows(document) if row.word(1) == "FILE"]):
        lines = files[row.fields[_FILE_NAME]].decode("latin-1").splitlines()
        readings = [f"{row.fields[0]}  {data}" for line in lines if (data := line.partition(";")[0].strip())]
        document = document.commented_out([row]).edited(after={row.index: readings})
    gauges = gauges_with_files(document)
    if not gauges:
        return document
    stations = dict(_stations(_interface_file(document, files), document))
    taken = {row.word(0) for row in document.rows("TIMESERIES")}
    series = []
    for gauge in gauges:
        name = unused_name(gauge.fields[0], "_rain", taken)
        station = stations[gauge.fields[_STATION]]
        series += [f"{name}  {reading}" for reading in _readings_in_period(station, document)]
        document = with_gauge_reading(document, gauge, name, "VOLUME", station.step)
    return document.extended("TIMESERIES", series)


def _interface_file(document: Document, files: Mapping[str, bytes]) -> bytes:
    if used := [row for row in document.rows("FILES") if (row.word(0), row.word(1)) == ("USE", "RAINFALL")]:
        return files[used[-1].fields[_FILE_NAME]]
    with Engine(document, files) as engine:
        engine.open_only(engine.prepared(document).extended("FILES", [f"SAVE RAINFALL {_INTERFACE_FILE}"]))
        return (engine.process.folder / _INTERFACE_FILE).read_bytes()


def _stations(data: bytes, document: Document) -> Iterator[tuple[str, _Station]]:
    _, count = _HEADER.unpack_from(data)
    headers = data[_HEADER.size : _HEADER.size + count * _STATION_HEADER.size]
    for name, step, first, last in _STATION_HEADER.iter_unpack(headers):
        yield name.partition(b"\0")[0].decode(document.encoding), _Station(step, data[first:last])


def _readings_in_period(station: _Station, document: Document) -> list[str]:
    """The readings within the period, as date, time and depth. With none, a zero fills the series."""
    options = options_of(document)
    start = start_of(options)
    duration = duration_of(options)
    to_depth = INCH / units_of(options).rainfall.si
    readings = []
    for days, inches in _READING.iter_unpack(station.readings):
        time = _FIRST_DAY + timedelta(seconds=round(days * DAY))
        if -station.step < (time - start).total_seconds() < duration:
            readings.append(f"{time:%m/%d/%Y  %H:%M:%S}  {inches * to_depth:.6g}")
    return readings or ["0:00  0"]
