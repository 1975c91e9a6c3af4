"""Copy the course's notebooks, with their first cell set to install flowdsl from SOURCE."""

import argparse
import json
from pathlib import Path


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", metavar="SOURCE", help="a git+https://... URL of flowdsl, or the URL of its wheel")
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="where to write the copies")
    given = parser.parse_args(arguments)

    copies = {path: given.folder / path.name for path in sorted(Path(__file__).parent.glob("*.ipynb"))}
    if taken := [copy for copy in copies.values() if copy.exists()]:
        parser.error(f"{taken[0]} exists already. Choose another folder.")
    given.folder.mkdir(parents=True, exist_ok=True)
    for path, copy in copies.items():
        notebook = json.loads(path.read_text("utf-8"))
        for cell in notebook["cells"]:
            lines = "".join(cell["source"]).splitlines(keepends=True)
            cell["source"] = [f"SOURCE = {given.source!r}\n" if x.startswith("SOURCE = ") else x for x in lines]
        copy.write_text(json.dumps(notebook, indent=1, ensure_ascii=False) + "\n", "utf-8")
    print(f"Wrote {len(copies)} notebooks to {given.folder}.")


if __name__ == "__main__":
    main()
