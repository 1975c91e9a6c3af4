import pytest

import flowdsl as fd
from tests.flowdsl.io.counting import NO_NETWORK, cases, counts
from tests.flowdsl.io.samples import arcs_of

NOT_READ_YET = ("decomposition", "design")  # folders in formats that flowdsl has no reader for


def test_no_file_is_overlooked(shared_data):
    files = {path for path in shared_data.rglob("*") if path.is_file() and not NO_NETWORK.fullmatch(path.name)}
    files = {path for path in files if path.relative_to(shared_data).parts[0] not in NOT_READ_YET}
    assert files == {path for paths, *_ in cases(shared_data) for path in paths}


@pytest.mark.slow
def test_the_smaller_files_read_with_the_right_counts(shared_data):
    """tests/benchmarks/every_file.py reads the others too."""
    assert list(cases(shared_data))
    for paths, options, count in cases(shared_data):
        if max(path.stat().st_size * (15 if path.suffix == ".gz" else 1) for path in paths) < 100_000:
            found, expected = counts(paths, options, count)
            assert found == expected, paths[0]


@pytest.mark.parametrize("name", ["Abilene", "Geant2012", "Interoute", "Rediris"])
@pytest.mark.filterwarnings("ignore::flowdsl.FlowdslWarning")
def test_the_zoo_is_the_same_in_both_formats(shared_data, name):
    one, other = (fd.read(shared_data / "zoo" / f"{name}.{end}", default_capacity=7) for end in ("gml", "graphml"))
    assert [(node.id, node.x, node.y) for node in one.nodes.values()] == [
        (n.id, n.x, n.y) for n in other.nodes.values()
    ]
    assert sorted(arc[1:] for arc in arcs_of(one)) == sorted(arc[1:] for arc in arcs_of(other))
