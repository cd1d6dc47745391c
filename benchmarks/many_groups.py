"""Time, memory and coverage of `noisewise fit --release ddhca` on groups as sparse as real ones.

    python benchmarks/many_groups.py FOLDER [--groups 10 100]

FOLDER holds counties2000_detailed.csv and ddhca/county_presence.csv. Groups are taken at even steps
through the real release, in order of their published counties. Each keeps its code, and so its
rules. Its true counts are simulated: the people of a real group of Census 2000, thinned at random
until it should have as many published counties, or if it has none, as many people. The covariates
are the population and the major group. Each number of groups is one whole command, report included;
run a fit first to compile.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from detailed_groups import DEVELOPED_ON, FILES, read_case
from scipy import optimize, special
from withheld import LEAST_COVERAGE, coverage

from noisewise._streams import stream
from noisewise.releases import ddhca
from noisewise.releases.ddhca.geography import COUNTIES_IN_STATE, DC_COUNTY, has_all_counties
from noisewise.releases.ddhca.groups import twin_of
from noisewise.releases.ddhca.layouts import COUNT, GROUP

# By the number of counties with a published count, the District of Columbia's aside.
CLASSES = {"none": (0, 0), "1 to 9": (1, 9), "10 or more": (10, np.inf)}


def with_counties_of_2020(table: pd.DataFrame) -> pd.DataFrame:
    """A state that has gained counties gets copies of its smallest, so that its total is used."""
    parts = [table]
    for state, rows in table.groupby(table["geoid"].str[:2]):
        ids = list(rows["geoid"])
        while not has_all_counties(state, ids) and state in COUNTIES_IN_STATE:
            ids.append(f"{state}{900 + len(ids)}")
            parts.append(rows.nsmallest(1, "total").assign(geoid=ids[-1]))
    return pd.concat(parts).set_index("geoid").sort_index()


def read_sources(folder: Path, cases: list[str]) -> dict[str, pd.DataFrame]:
    """The real groups that are thinned."""
    counted = pd.read_csv(folder / FILES["counties"], nrows=0).columns
    cases = [case for case in cases if case.removeprefix("counties:") in counted]
    return {case: with_counties_of_2020(read_case(folder, case)) for case in cases}


def read_patterns(folder: Path) -> pd.DataFrame:
    """Each real group's published counties, and its people, or where unknown its twin's."""
    real = pd.read_csv(folder / "ddhca/county_presence.csv", dtype={"popgroup": str})
    real = real.set_index("popgroup")
    people = pd.to_numeric(real["us_count"], errors="coerce")
    people = people.fillna(real.index.to_series().map(twin_of).map(people))
    counties = real["n_counties"] - real["counties"].str.contains(DC_COUNTY)
    people = people.fillna(people[counties == 0].median())
    return pd.DataFrame({"counties": counties, "people": people}).sort_values(
        ["counties", "people"]
    )


def choose_groups(patterns: pd.DataFrame, number: int) -> list[str]:
    """One from each of `number` equal strata, and never both a group and its twin."""
    chosen, taken, rng = [], set(), stream(1, "many groups", "sample")
    for stratum in np.array_split(patterns.index.to_numpy(), number):
        free = (code for code in rng.permutation(stratum) if not {code, twin_of(code)} & taken)
        chosen.append(str(next(free)))
        taken |= {chosen[-1], twin_of(chosen[-1]) or chosen[-1]}
    return chosen


def thinning(truth: pd.Series, code: str, counties: int, people: float) -> float:
    """The share of people to keep, or 1 if even all would leave too few counties published."""
    if counties == 0:
        return min(people / truth.sum(), 1.0)
    rule = ddhca.rule_for(code, "county")

    def excess(share: float) -> float:
        spread = np.sqrt(rule.scale**2 + truth * share * (1 - share))
        return special.ndtr((truth * share - rule.threshold + 0.5) / spread).sum() - counties

    return 1.0 if excess(1) <= 0 else optimize.brentq(excess, 0, 1)


def simulate_group(
    code: str, pattern: pd.Series, sources: dict[str, pd.DataFrame]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The counties with their truth, and the release, with the twin of a group counted alone."""
    rng = stream(1, "many groups", code)
    shares = {case: thinning(table["truth"], code, *pattern) for case, table in sources.items()}
    large_enough = [case for case, share in shares.items() if share < 1]
    largest = max(sources, key=lambda case: sources[case]["truth"].sum())
    case = rng.choice(large_enough or [largest])
    table, share = sources[case], shares[case]
    # In most real tribes, a fifth to nine tenths of the people are of that tribe alone.
    twin_share = min(share / rng.uniform(0.2, 0.9), 1) if twin_of(code) else share
    twin = pd.Series(rng.binomial(table["truth"], twin_share), table.index)
    truth = pd.Series(rng.binomial(twin, share / twin_share if share else 0), table.index)
    release = ddhca.simulate(truth, code, rng, in_any_combination=twin if twin_of(code) else None)
    return table.assign(truth=truth, source=case, **{GROUP: code}).reset_index(), release


def run_command(words: list[str], log: Path) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of one command."""
    with log.open("w") as file:
        command = [sys.executable, "-m", "noisewise", *words]
        process = subprocess.Popen(command, stdout=file, stderr=file)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        print(log.read_text(), file=sys.stderr)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def print_coverage(scores: pd.DataFrame, levels: pd.DataFrame) -> bool:
    """Print a line for each class of sparsity, and say whether all reach the target."""
    print(
        "| Published counties | Groups | Converged | CPU s a group | Coverage (of how many): "
        "published | No count | No count, and someone lives there | RMSE, no count: fit, baseline |"
    )
    print("|---" * 8 + "|")
    is_published = scores[COUNT].notna()
    published = (is_published & scores["geoid"].ne(DC_COUNTY)).groupby(scores[GROUP]).sum()
    passed = True
    for name, ends in CLASSES.items():
        codes = published.index[published.between(*ends)]
        inside, own = scores[GROUP].isin(codes), levels.loc[codes]
        shown, absent = scores[inside & is_published], scores[inside & ~is_published]
        cells = [name, len(own), own["status"].eq("converged").sum()]
        cells.append(f"{own['sampling_cpu_seconds'].mean():.1f}")
        for part in (shown, absent, absent[absent["truth"] > 0]):
            cells.append(f"{coverage(part):.3f} ({len(part):,})" if len(part) else "")
        errors = (absent[method] - absent["truth"] for method in ("mean", "baseline"))
        cells.append(", ".join(f"{np.sqrt((error**2).mean()):.3f}" for error in errors))
        print(f"| {' | '.join(map(str, cells))} |")
        passed &= all(coverage(part) >= LEAST_COVERAGE for part in (shown, absent) if len(part))
    return passed


def shared_out(scores: pd.DataFrame, release: pd.DataFrame) -> pd.Series:
    """The baseline: what its published counties leave of a state's count, by the major group."""
    keys = [scores[GROUP], scores["geoid"].str[:2]]
    states = release.set_index([GROUP, "geoid"])[COUNT].reindex(list(zip(*keys, strict=True)))
    left = states.fillna(0).to_numpy() - scores[COUNT].groupby(keys).transform("sum")
    weights = (scores["major"] + 1) * scores[COUNT].isna()
    return left.clip(lower=0) * weights / weights.groupby(keys).transform("sum")


def measure(
    patterns: pd.DataFrame, sources: dict[str, pd.DataFrame], number: int, scratch: Path
) -> bool:
    """Print the results, and say whether every group converged and the intervals cover."""
    codes = choose_groups(patterns, number)
    simulated = [simulate_group(code, patterns.loc[code], sources) for code in codes]
    truth, release = (pd.concat(parts, ignore_index=True) for parts in zip(*simulated, strict=True))
    download, areas, out = scratch / "simulated.csv", scratch / "areas.csv", scratch / str(number)
    ddhca.write(release, download)
    truth[[GROUP, "geoid", "total", "major"]].to_csv(areas, index=False)
    words = ["fit", str(download), "--release", "ddhca", "--all-areas", str(areas), "--seed", "1"]
    words += ["--covariates", "log1p(major), log(total)", "--only", ",".join(codes)]
    cpu, peak = run_command([*words, "--threads", "1", "--out", str(out)], scratch / "log")

    records = json.loads((out / "run.json").read_text(encoding="utf-8"))["levels"]
    levels = pd.DataFrame(records).set_index("level")
    converged = levels["status"].eq("converged").sum()
    predictions = pd.read_csv(out / "predictions.csv", dtype={GROUP: str, "id": str})
    # A group that failed has no intervals, and so counts as not covered.
    scores = truth.merge(predictions.rename(columns={"id": "geoid"}), how="left")
    scores = scores.merge(release[[GROUP, "geoid", COUNT]], how="left")
    hours = cpu / number * len(patterns) / 3600
    print(
        f"\n{converged} of {number} groups converged, in {cpu:.0f} CPU seconds and {peak:.0f} MB. "
        f"All {len(patterns):,} would take {hours:.1f} CPU hours.\n"
    )
    covers = print_coverage(scores.assign(baseline=shared_out(scores, release)), levels)
    return covers and converged == number


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--groups", type=int, nargs="+", default=[10, 100])
    parser.add_argument("--cases", nargs="+", default=DEVELOPED_ON, metavar="counties:GROUP")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the files")
    arguments = parser.parse_args()

    patterns = read_patterns(arguments.folder)
    sources = read_sources(arguments.folder, arguments.cases)
    with tempfile.TemporaryDirectory() as temporary:
        scratch = arguments.keep or Path(temporary)
        passed = [measure(patterns, sources, number, scratch) for number in arguments.groups]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
