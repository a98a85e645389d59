"""Every output of a plan, from one replay."""

from pathlib import Path

from relight._errors import InputError
from relight._files import StrPath
from relight._replay import Replay
from relight._report.layout import coordinates
from relight._report.page import write_page


def write_outputs(
    run: Replay,
    page: StrPath,
    *,
    switching_order: StrPath | None = None,
    work_lists: StrPath | None = None,
    geojson: StrPath | None = None,
    tables: StrPath | None = None,
    figures: StrPath | None = None,
) -> None:
    """Write the report, and whichever files and folders are named.

    `tables` also gets restoration.geojson if the case has coordinates. pandas and matplotlib are
    imported only for the outputs that need them.
    """
    located = bool(coordinates(run.case))
    if geojson and not located:
        raise InputError(
            f"{geojson}: no bus of the case {run.case.name!r} has coordinates. Give the buses x "
            "and y, or leave --geojson out."
        )
    write_page(run, page)
    if switching_order or work_lists or geojson or tables:
        from relight._report.geojson import write_geojson
        from relight._report.tables import table, write_csv, write_tables

        for name, path in (("switching_order", switching_order), ("work_lists", work_lists)):
            if path:
                write_csv(table(run, name), path)
        if tables:
            write_tables(run, tables)
        if geojson or (tables and located):
            write_geojson(run, geojson or Path(tables or "", "restoration.geojson"))
    if figures:
        from relight._report.figures import write_figures

        write_figures(run, figures)
