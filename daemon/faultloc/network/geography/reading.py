"""A tower list in any form, laid along its line from the `from` bus."""

from dataclasses import replace

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import ConfigError
from faultloc.files.map_points import is_map
from faultloc.network.geography.ordering import along_the_route, numbers_fall, start_by_names, steps
from faultloc.network.geography.placing import Ends, degrees_of, setting
from faultloc.network.geography.projections import in_space
from faultloc.network.geography.tower_columns import read_tower_columns
from faultloc.network.geography.tower_file import Chainage, Survey, TowerFile
from faultloc.network.geography.tower_maps import read_tower_map
from faultloc.network.geography.towers import TowerTable
from faultloc.network.model import Line, Network
from faultloc.units import METRES

LENGTH_TOLERANCE = 0.1  # a survey and a line model differ by sag and substation spans, which is far less
STRAY_M = 500  # more than a span, and than coordinates rounded to three decimals can be out


@np.errstate(over="ignore", invalid="ignore")  # absurd numbers fail the check of the length
def read_towers(source: TowerFile, network: Network, line: Line, length_unit: str) -> TowerTable:
    """Distances are in the unit that their heading names, else in `length_unit`."""
    survey = read_tower_map(source) if is_map(source.file) else read_tower_columns(source, length_unit)
    if len(survey.names) < 2:
        raise ConfigError(f"{source.file}: lists fewer than two structures. Add the line's structures, one a row.")
    ends = Ends.of(network, line)
    degrees = degrees_of(survey, source, ends)
    chainage = survey.chainage or _chainage_from_points(survey, degrees, line, length_unit)
    order = np.argsort(chainage.values, kind="stable")
    names, degrees = [survey.names[index] for index in order], degrees[order]
    distances_m = _metres(survey, replace(chainage, values=chainage.values[order]), line)
    if misfit := _stray(names, distances_m, degrees) or ends.misfit(distances_m, degrees):
        survey.doubts.append(f"{source.file}: {misfit} Until then, its coordinates are not used.")
        degrees = np.full_like(degrees, np.nan)
    shown = ends.start(distances_m, degrees)
    if _start(survey, source, line, names, shown) != line.from_bus:
        names, distances_m, degrees = names[::-1], distances_m[-1] - distances_m[::-1], degrees[::-1]
    longitudes, latitudes = degrees.T
    return TowerTable(tuple(names), distances_m, latitudes, longitudes, doubts=tuple(survey.doubts))


def _chainage_from_points(survey: Survey, degrees: Floats, line: Line, length_unit: str) -> Chainage:
    if survey.points is None:
        wanted = "Add or rename a column: `distance`, `span ahead`, `span back`, or `latitude` and `longitude`."
        raise ConfigError(" ".join([f"{survey.path}: has no distances, spans or coordinates.", wanted, *survey.doubts]))
    if missing := [name for name, point in zip(survey.names, survey.points, strict=True) if np.isnan(point).any()]:
        raise ConfigError(f"{survey.path}: {missing[0]} has no distance and no coordinates. Add them, or remove it.")
    on_globe = np.isfinite(degrees).all()
    places = in_space(degrees) if on_globe else survey.points
    order = along_the_route(survey.names, places)
    spans, across = steps(places[order]), np.linalg.norm(places[order[2:]] - places[order[:-2]], axis=1)
    # No line doubles back on itself by more than 120 degrees.
    detours = np.where(across < (spans[:-1] + spans[1:]) / 2, spans[:-1] + spans[1:] - across, 0)
    if detours.max(initial=0) > STRAY_M:
        raise ConfigError(
            f"{survey.path}: {survey.names[order[int(np.argmax(detours)) + 1]]} lies off the route of the others. "
            f"Correct or remove it, or name the structures' KML folder: {setting(line, 'folder: NAME')}."
        )
    values = np.empty(len(order))
    values[order] = np.cumsum([0, *spans])
    if on_globe:
        return Chainage(values / METRES[length_unit], (length_unit,), "")
    return Chainage(values, ("m", "ft"), "")


def _metres(survey: Survey, chainage: Chainage, line: Line) -> Floats:
    values = chainage.values
    for unit in chainage.units:
        for origin in (0, values[0]):  # stationing need not start at zero
            metres = (values - origin) * METRES[unit]
            if metres[0] >= 0 and abs(metres[-1] / line.length_m - 1) <= LENGTH_TOLERANCE:
                return np.asarray(metres)
    unit = chainage.units[0]
    length = f"line {line.name} is {line.length_m / METRES[unit]:g} {unit} long"
    if survey.chainage:
        raise ConfigError(
            f"{survey.path}: its distances run from {values[0]:g} to {values[-1]:g} {unit}, but "
            f"{length}. List the whole line, and name the unit in the heading, as in `distance_mi`."
        )
    raise ConfigError(
        f"{survey.path}: the route through its points is {values[-1]:g} {unit} long, but {length}. Give all of this "
        f"line's structures and no others, or name their KML folder: {setting(line, 'folder: NAME')}."
    )


def _stray(names: list[str], distances_m: Floats, degrees: Floats) -> str | None:
    """Two structures cannot be further apart on the ground than along the line."""
    known = np.flatnonzero(np.isfinite(degrees[:, 0]))
    apart, along = steps(in_space(degrees[known])), np.diff(distances_m[known])
    for step in np.flatnonzero(apart > 2 * along + STRAY_M)[:1]:
        return (
            f"{names[known[step]]} and {names[known[step + 1]]} are {apart[step] / 1000:.1f} km apart by their "
            f"coordinates, but {along[step] / 1000:.1f} km along the line. Correct them."
        )
    return None


def _start(survey: Survey, source: TowerFile, line: Line, names: list[str], shown: str | None) -> str:
    """The bus at the first structure. `shown` is the one that the coordinates give."""
    path, chainage = source.file, survey.chainage
    if source.from_bus:
        if source.from_bus not in (line.from_bus, line.to_bus):
            raise ConfigError(f"{path}: `from` is {source.from_bus}. Make it {line.from_bus} or {line.to_bus}.")
        if shown and shown != source.from_bus:
            raise ConfigError(
                f"{path}: `from` is {source.from_bus}, but by the coordinates its first structure, {names[0]}, is at "
                f"{shown}. Correct `from` or the buses' coordinates."
            )
        return source.from_bus
    if start := shown or start_by_names(line, chainage.heading if chainage else "", names):
        return start
    cure = f"Name the bus at {names[0]} in the config: {setting(line, 'from: BUS')}."
    if numbers_fall(names):
        raise ConfigError(f"{path}: runs from {names[0]} down to {names[-1]}, so it may start at either end. {cure}")
    if not chainage or chainage.from_spans:  # distances count from the `from` bus, by definition
        survey.doubts.append(f"{path}: does not show at which end it starts, so {line.from_bus} is assumed. {cure}")
    return line.from_bus
