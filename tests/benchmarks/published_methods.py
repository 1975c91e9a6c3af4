"""The methods of Lamothe et al. on their instances, beside the authors' own runs."""

import suite

import flowdsl as fd

AUTHORS_NAMES = {
    "RR": "RR",
    "RR-sorted": "RR sorted",
    "SRR": "SRR",
    "SRR-unsorted": "SRR unsorted",
    "CSRR": "CSRR",
    "annealing": "SA",
    "VNS": "VNS",
    "VNS2": "VNS 2",
    "ant-colony": "Ant colony",
}


def main():
    parser = suite.parser(__doc__)
    parser.add_argument("--methods", nargs="+", choices=AUTHORS_NAMES, default=["RR", "SRR", "CSRR", "annealing"])
    parser.add_argument("--max-nodes", type=int, default=210)
    arguments = parser.parse_args()
    folder = arguments.data / "unsplittable"
    rows = suite.published(folder / "published.csv")
    files = {row["instance"]: folder / f"{row['instance']}.json.gz" for row in rows}
    small = {name for name, file in files.items() if len(fd.read(file).nodes) <= arguments.max_nodes}
    suite.line("Method", "Instances", "Ratio", "95% interval", "Seconds", "The authors' seconds")
    for method in arguments.methods:
        theirs = {
            row["instance"]: {"objective": float(row["overflow"]), "seconds": float(row["seconds"])}
            for row in rows
            if row["method"] == AUTHORS_NAMES[method] and row["instance"] in small
        }
        own = {name: files[name] for name in theirs}
        if results := suite.bench(arguments, method, own, "overflow", methods=method, baselines={"authors": theirs}):
            [ratio] = results.summary("objective", against="authors", shift=1).where(contender=method)
            interval = "none" if ratio.low is None else f"{ratio.low:.2f} to {ratio.high:.2f}"
            seconds = (f"{sum(results.where(method=each)['seconds']):.0f}" for each in (method, "authors"))
            suite.line(method, ratio.instances, f"{ratio.mean:.2f}", interval, *seconds)


if __name__ == "__main__":
    main()
