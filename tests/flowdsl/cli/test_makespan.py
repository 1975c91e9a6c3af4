import json

import flowdsl as fd
from flowdsl.cli import main


def test_a_schedule_is_written_and_checked(tmp_path, capsys):
    network, output = str(tmp_path / "lane.json"), tmp_path / "out.json"
    fd.Network([("s", "a", 1), ("a", "t", 2)], [("s", "t", 3)]).write(network)
    assert main(["solve", network, "--objective", "makespan", "--output", str(output), "--quiet"]) == 0
    written = json.loads(output.read_text())
    assert (written["objective"], [route["departure"] for route in written["routes"]]) == (4, [0, 1, 2])
    assert main(["check", network, "--solution", str(output)]) == 0

    written["routes"][0]["departure"] = 1
    output.write_text(json.dumps(written))
    assert main(["check", network, "--solution", str(output)]) != 0
    assert "above its capacity" in "".join(capsys.readouterr())

    assert main(["solve", network, "--objective", "makespan", "--horizon", "2", "--quiet"]) == 3
    assert "none below 4" in capsys.readouterr().out
