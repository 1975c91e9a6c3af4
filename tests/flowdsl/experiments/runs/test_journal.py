import pytest

import flowdsl as fd
from flowdsl.experiments.runs.journal import Journal

HEADER = b'{"format": "flowdsl-bench", "version": 1, "flowdsl": "0.1.0", "python": "3.11.7"}\n'
RUN = (
    b'{"row": {"instance": "net", "formulation": null, "method": "direct", "solver": "highs", "seed": 0, '
    b'"status": "optimal", "objective": 32.0, "seconds": 0.5}, "given": {"objective": "linear"}}\n'
)


def test_version_one_is_read(tmp_path):
    (tmp_path / "runs").write_bytes(HEADER + RUN + RUN.replace(b"32.0", b"31.0"))
    (row,) = fd.bench(file=tmp_path / "runs")
    assert (row.instance, row.objective, row.bound) == ("net", 31, None)


def test_a_file_may_be_torn_anywhere(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    file, whole = tmp_path / "runs", HEADER + RUN
    for cut in range(len(whole) + 1):
        file.write_bytes(whole[:cut])
        journal = Journal(file)
        journal.begin()
        journal.add({"instance": "new", "formulation": None, "method": "m", "solver": None, "seed": 1}, {})
        assert fd.bench(file=file)["instance"] == ["net"] * (cut >= len(whole) - 1) + ["new"], cut


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"my notes", "not a flowdsl-bench file"),
        (b'{"format": "flowdsl-network", "version": 1}', "not a flowdsl-bench file"),
        (b"\xff\xfe\n\x00", "not a flowdsl-bench file"),
        (HEADER.replace(b"1,", b"2,"), "format version 2, but this flowdsl reads 1"),
        (HEADER + RUN[:30] + b"\n" + RUN, "line 2: this is not a run"),
    ],
)
def test_another_file_is_left_alone(tmp_path, content, message):
    (tmp_path / "runs").write_bytes(content)
    with pytest.raises(fd.InputError, match=message):
        fd.bench("example:islands", "linear", file=tmp_path / "runs")
    assert (tmp_path / "runs").read_bytes() == content
