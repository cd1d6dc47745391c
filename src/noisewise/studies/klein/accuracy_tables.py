"""Tables 1-4 as people read them."""

from noisewise.studies.klein.summary import summarise
from noisewise.studies.plan import Inputs
from noisewise.studies.tables import Table

_LABELS = {
    "epsilon": "ε",
    "release": "Case",
    "mixture": "",
    "mixture_i": "(i)",
    "mixture_ii": "(ii)",
    "none": "",
    "mu": "Log-scale mean μ",
    "mean": "Mean",
    "variance": "Variance",
    **{f"q{each:02}": f"{each / 100:g} quantile" for each in range(1, 100)},
    "rmse": "RMSE",
    "bias": "Bias",
    "sd": "SD",
    "sd_hat": "Est. SD",
    "coverage": "Cvg. %",
    "rel_len": "Rel. len.",
}
_THOUSANDTHS = ("rmse", "bias", "sd", "sd_hat")
_ROWS = {1: ["epsilon"], 2: ["epsilon", "noise"], 3: ["epsilon", "release"]}
_METHODS = (
    "UD: unperturbed data. IB: Type B imputation, Wang and Robins's rules. IA1, IA2: Type A, "
    "Rubin's rules with a normal or t cut-off. IA3: Type A, Wang and Robins's rules. L: likelihood."
)
_COLUMNS = (
    "RMSE, bias, SD and the mean estimated SD are multiplied by 1,000. Cvg. is the coverage of "
    "{percent:g}% intervals, and Rel. len. their mean length relative to UD's."
)


def build(inputs: Inputs) -> Table:
    settings = inputs.settings
    (rows,) = inputs.rows.values()
    number = settings["table"]
    summary = summarise(rows, number)
    notes = [
        f"{summary['replicates'].min():,} simulated samples of {settings['sample_size']:,} with "
        f"μ = {settings['mu']:g} and σ² = {settings['sigma2']:g}; "
        f"{settings['imputations']} imputations.",
        _METHODS,
        _COLUMNS.format(percent=100 * settings["level"]),
    ]
    if number >= 3:
        notes.append(
            f"Values above the population's {settings['threshold_quantile']:g} quantile are "
            "multiplied by uniform noise. Case (i) uses the indicator of which; case (ii) does not."
        )
    if failures := int(rows["se"].isna().sum()):
        notes.append(
            f"Wang and Robins's variance estimate was not positive in {failures:,} of this table's "
            "analyses, which count as misses in Cvg. and are left out of Est. SD and Rel. len."
        )
    if number == 4:
        notes.append("The panel that the paper heads as the mean holds μ; both are given here.")
    return Table(
        summary.drop(columns="replicates"),
        rows=[*_ROWS[min(number, 3)], "method"],
        columns=["quantity"],
        panels=["estimand"],
        labels=_LABELS,
        digits={**dict.fromkeys([*_THOUSANDTHS, "coverage"], 2), "rel_len": 4},
        scale={**dict.fromkeys(_THOUSANDTHS, 1000), "coverage": 100},
        notes=notes,
    )
