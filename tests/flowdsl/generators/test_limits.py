import pytest

import flowdsl as fd

make = fd.generators
HUGE = 10**12


@pytest.mark.parametrize(
    ("generator", "keywords", "message"),
    [
        (make.fortz, {"nodes": 5000, "arcs": 20_000_000}, "at most 2,000,000 arcs, not 20,000,000"),
        (make.lamothe_grid, {"size": HUGE}, "at most 2,000,000 arcs"),
        (make.lamothe_grid, {"origins": HUGE}, "at most 2,000,000 arcs"),
        (make.lamothe_grid, {"origin_arcs": HUGE}, "at most 2,000,000 arcs"),
        (make.lamothe_grid, {"capacity": HUGE}, "Lower the capacity, or raise max_amount"),
        (make.lamothe_random, {"nodes": HUGE}, "at most 10,000 nodes"),
        (make.lamothe_random, {"nodes": 9000, "degree": 8000}, "at most 2,000,000 arcs"),
        (make.lamothe_random, {"capacity": 10**6, "max_amount": 1}, "Lower the capacity"),
        (make.melchiori_grid, {"layers": HUGE}, "at most 2,000,000 nodes"),
        (make.melchiori_grid, {"side": 900}, "at most 2,000,000 arcs"),
        (make.melchiori_grid, {"demands": HUGE}, "at most 2,000,000 demands"),
        (make.melchiori_dense, {"nodes": 2001}, "at most 2,000,000 arcs, not 2,001,000"),
        (make.melchiori_dense, {"demands": HUGE}, "at most 2,000,000 demands"),
        (make.melchiori_carbin, {"nodes": 10**6, "arcs": 10**11}, "at most 2,000,000 arcs"),
        (make.melchiori_carbin, {"demands": HUGE}, "at most 2,000,000 demands"),
    ],
)
def test_absurd_sizes_are_refused(generator, keywords, message):
    with pytest.raises(fd.InputError, match=message):
        generator(**keywords)


def test_too_many_periods_are_refused():
    with pytest.raises(fd.InputError, match="20,000,000 values"):
        make.lamothe_periods(make.lamothe_grid(2, witness=True), HUGE)


def test_the_foretold_number_of_demands_is_near_the_true_one(monkeypatch):
    count = len(make.lamothe_grid(3, capacity=50_000).demands)
    monkeypatch.setattr("flowdsl.generators.lamothe.MOST", count)
    assert len(make.lamothe_grid(3, capacity=50_000).demands) == count
    with pytest.raises(fd.InputError, match="filling the arcs"):
        make.lamothe_grid(3, capacity=65_000)
