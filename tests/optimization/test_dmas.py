"""Metered sectors, checked by the water balance that their meters would give."""

import numpy as np
import pytest
from helpers.networks import codes, hillside, two_sources
from pytest import approx


def pipes_of(text):
    rows = [row.split() for row in text.splitlines() if row.startswith("P")]
    return {row[0]: (row[1], row[2], float(row[3])) for row in rows if len(row) == 6}


def assert_sealed_or_metered(text, study, after):
    sector_of = {name: sector.id for sector in study.sectors for name in sector.junctions}
    assert sorted(name for sector in study.sectors for name in sector.junctions) == sorted(
        name for name in after.use if "VRP" not in name
    )
    pipes, metered = pipes_of(text), {meter.link for meter in study.meters}
    for name, (start, end, _) in pipes.items():
        crosses = sector_of.get(start) != sector_of.get(end)
        assert (name in metered) == (crosses and name not in {closure.link for closure in study.closures})
    for sector in study.sectors:
        inward = {
            link: 1 if sector_of.get(pipes[link][1]) == sector.id else -1 for link in sector.inlets + sector.outlets
        }
        inflow = sum(sign * after.flow[link] for link, sign in inward.items())
        assert inflow == approx(sum(after.use[name] + after.leak[name] for name in sector.junctions), abs=0.02)
        pressure = np.array([after.pressure[name] for name in sector.junctions])
        assert (sector.min_pressure_m, sector.max_pressure_m) == approx((pressure.min(), pressure.max()), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("valves", [0, 2])
def test_sectors_by_count_follow_elevation_and_balance_at_their_meters(planned, valves):
    study, _, after = planned(hillside(), max_valves=valves, sectors=4)
    assert len(study.sectors) == 4
    assert_sealed_or_metered(hillside(), study, after)
    assert np.mean([sector.max_elevation_m - sector.min_elevation_m for sector in study.sectors]) < 35
    total_km = sum(length for *_, length in pipes_of(hillside()).values()) / 1000
    assert sum(sector.pipe_length_km for sector in study.sectors) == approx(total_km, rel=0.02)
    assert next(item.quantity for item in study.budget.lines if item.item == "meter") == len(study.meters)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "measure", "most"), [("3km", "pipe_length_km", 3), ("3000 usuarios", "customers", 3000)]
)
def test_sectors_by_size(planned, size, measure, most):
    study, _, after = planned(hillside(), max_valves=1, sector_size=size)
    sizes = [getattr(sector, measure) for sector in study.sectors]
    assert most / 2 < np.mean(sizes) <= max(sizes) <= most
    assert_sealed_or_metered(hillside(), study, after)


@pytest.mark.slow
def test_where_pipes_are_ample_each_sector_has_one_feed(planned):
    study, *_ = planned(hillside().replace(" 80.0000000 ", " 200 "), max_valves=0, sectors=4)
    assert [len(sector.inlets) for sector in study.sectors] == [1] * 4


@pytest.mark.slow
def test_each_sector_can_have_one_source(planned):
    study, _, after = planned(two_sources(), max_valves=0, one_source=True)
    assert sorted(sector.sources for sector in study.sectors) == [("R",), ("R2",)]
    assert sorted(meter.link for meter in study.meters) == ["P0", "PR2"]
    assert_sealed_or_metered(two_sources(), study, after)


def test_borders_that_cannot_be_closed_are_metered_and_mixing_is_said(planned):
    study, _, after = planned(two_sources(), max_valves=0, max_closures=0, one_source=True)
    assert not study.closures
    assert "sector-mixed" in codes(study.findings)
    assert_sealed_or_metered(two_sources(), study, after)
