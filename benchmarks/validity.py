"""False claims where samples are not alike: ``python benchmarks/validity.py FOLDER``.

FOLDER holds real studies as ``.npz`` files, whose rows some designs draw from. Each run has 300
features (30 if it is tall), 99 permutations and the 5% level.

A design of designs.py is run without signal, and
again with signal in its first features: then only claims about the other features are false.
"""

import argparse
import warnings

import designs
import numpy as np
import pandas as pd
from common import load_studies, print_table
from joblib import Parallel, delayed

from skgof import CsCsHMDetector, screen_features, screen_sets

ALPHA = 0.0501
DRAWS = {"n_permutations": 99}


def detects(case, rng, decorrelate):
    """Return the detector's verdict."""
    options = dict(case.options)
    design = {name: options.pop(name, None) for name in ("covariates", "groups")}
    detector = CsCsHMDetector(decorrelate=decorrelate, random_state=rng, **DRAWS, **options)
    return detector.fit(case.X, case.y, **design).pvalue_ < ALPHA


def claims(draw, rng, strength, quick):
    """Return which false claims one run makes, and with signal also which true ones."""
    case = draw(rng, strength)
    n_real = case.options.pop("n_real", designs.N_REAL) if strength else 0
    case.options.pop("n_real", None)
    width = case.X.shape[1]
    null = np.arange(width) >= n_real
    linear = case.options.get("score_func") != "chi2"
    findings = screen_features(case.X, case.y, random_state=rng, **DRAWS, **case.options)
    made = {
        "bound": findings.true_discoveries(null) > 0,
        "`pvalue_fwer`": findings.table["pvalue_fwer"][null].min() < ALPHA,
    }
    if not quick:
        sets = {start: range(start, start + width // 5) for start in range(0, width, width // 5)}
        by_set = screen_sets(
            case.X, case.y, sets, decorrelate=linear, random_state=rng, **DRAWS, **case.options
        )
        made["sets"] = by_set["pvalue_fwer"][by_set.index >= n_real].min() < ALPHA
    if strength:
        power = {"power: bound": findings.true_discoveries() > 0}
        power["power: detector"] = np.nan if quick else detects(case, rng, linear)
        return {f"{name}, with signal": claim for name, claim in made.items()} | power
    if not quick:
        made["detector"] = detects(case, rng, False)
        made["decorrelating"] = detects(case, rng, True) if linear else np.nan
    made["`qvalue_perm`"] = (
        findings.table.get("qvalue_perm", findings.table["qvalue"]).min() < ALPHA
    )
    return made


def rates(name, runs, seed, arrays, strengths, quick):
    """Return the share of runs with each claim."""
    designs.ARRAYS[:] = arrays
    warnings.simplefilter("ignore", UserWarning)
    rng, draw = np.random.default_rng([seed, *name.encode()]), designs.DESIGNS[name].draw
    made = ([claims(draw, rng, strength, quick) for _ in range(runs)] for strength in strengths)
    row = pd.concat(pd.DataFrame(each).mean() for each in made)
    print(name, *(f"{value:.3f}" for value in row), sep=" | ", flush=True)
    return row


def summary(table):
    """Return each claim's rate; where it is measured with and without signal, the larger."""
    shown = pd.DataFrame(index=table.index)
    shown["promise"] = ["exact" if designs.DESIGNS[n].exact else "measured" for n in table.index]
    for claim in "detector", "decorrelating", "bound", "`pvalue_fwer`", "`qvalue_perm`", "sets":
        worst = table.filter([claim, f"{claim}, with signal"]).max(axis=1)
        shown[claim] = ["" if np.isnan(rate) else f"{100 * rate:.1f}" for rate in worst]
    return shown.join(table.filter(like="power"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the designs' names")
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--strengths", nargs="+", type=float, default=[0, 1])
    parser.add_argument("--quick", action="store_true", help="only the findings' claims")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    arrays = [X for _, X, _ in load_studies(given.folder) if X.shape[1] >= designs.WIDTH]
    names = [name for name in designs.DESIGNS if any(part in name for part in given.only)]
    rows = Parallel(n_jobs=given.jobs)(
        delayed(rates)(name, given.runs, given.seed, arrays, given.strengths, given.quick)
        for name in names
    )
    print_table(
        summary(pd.DataFrame(rows, names)), f"\nFalse claims in %, {given.runs} runs", "{:.2f}"
    )
