"""A result as ArviZ's InferenceData."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from noisewise.analysis.result import FitData


def to_inference_data(result: FitData) -> Any:
    """Parameters in `posterior`; true values and totals, which may be thinned, in `predictions`."""
    try:
        import arviz
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            'to_arviz needs ArviZ: install noisewise with its "arviz" extra', name="arviz"
        ) from error
    names, draws = result.parameters["parameter"].tolist(), result.parameter_draws
    families: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        families.setdefault(name.partition("[")[0], []).append(position)
    # Those with brackets, beta and delta, have an entry for each coefficient.
    posterior = {name: draws[:, :, at[0] if name in names else at] for name, at in families.items()}
    predictions = {"true_value": result.latent_draws}
    coords = {
        "coefficient": [names[position][len("beta[") : -1] for position in families["beta"]],
        "id": result.predictions["id"].tolist(),
    }
    dims = {"true_value": ["id"], "observed": ["id"], "total": ["group"]}
    dims |= {name: ["coefficient"] for name in families if name not in names}
    if result.totals is not None and result.total_draws is not None:
        predictions["total"], coords["group"] = result.total_draws, result.totals["group"].tolist()
    return arviz.from_dict(
        posterior=posterior,
        predictions=predictions,
        observed_data={"observed": result.predictions["observed"].to_numpy()},
        coords=coords,
        dims=dims,
        pred_dims=dims,
        pred_coords=coords,
    )
