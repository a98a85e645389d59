"""Restoration times for a GIS: a point for each load, and the lines of each section."""

import json
from collections import defaultdict
from typing import Any

from relight._errors import warn
from relight._files import StrPath, write_text
from relight._readers.places import look_like_degrees
from relight._replay import Replay
from relight._report.layout import coordinates
from relight._report.tables import table


def write_geojson(run: Replay, path: StrPath) -> None:
    """The rows of the `loads` and `sections` tables, at the case's own coordinates.

    A bus without coordinates takes those of the nearest bus that has some.
    """
    places = coordinates(run.case)
    if not look_like_degrees(list(places.values())):
        warn(
            f"{path}: the buses' x and y are not longitude and latitude, as GeoJSON expects. They "
            "are written as they are: set the layer's coordinate system in your GIS."
        )
    drawn = defaultdict(list)
    for line in run.case.lines:
        ends = [places.get(line.from_bus), places.get(line.to_bus)]
        if line.closed and not line.switchable and all(ends) and ends[0] != ends[1]:
            drawn[run.sections[line.from_bus]].append(ends)
    features = []
    for kind, place in (("section", "section"), ("load", "bus")):
        for row in json.loads(table(run, f"{kind}s").to_json(orient="records")):
            geometry: dict[str, Any] | None = None
            if kind == "section" and drawn[row["section"]]:
                geometry = {"type": "MultiLineString", "coordinates": drawn[row["section"]]}
            elif row[place] in places:
                geometry = {"type": "Point", "coordinates": places[row[place]]}
            feature = {"type": "Feature", "geometry": geometry, "properties": {"kind": kind} | row}
            features.append(json.dumps(feature, ensure_ascii=False))
    rows = ",\n".join(features)
    write_text(path, f'{{"type": "FeatureCollection", "features": [\n{rows}\n]}}\n')
