"""A result for ArviZ: `InferenceData` under 0.x, and a `DataTree` under 1.x."""

from typing import Any

from noisewise.analysis.result import FitData


def _posterior(
    result: FitData,
) -> tuple[dict[str, Any], dict[str, list[str]], dict[str, list[str]]]:
    """The variables, their dimensions and the coordinates. `beta[x]` is entry x of `beta`."""
    families: dict[str, dict[str | None, int]] = {}
    for position, name in enumerate(result.parameters["parameter"]):
        family, bracket, rest = name.partition("[")
        families.setdefault(family, {})[rest[:-1] if bracket else None] = position
    variables, dims, coords = {}, {}, {}
    for family, positions in families.items():
        if None in positions:
            variables[family] = result.parameter_draws[:, :, positions[None]]
            continue
        variables[family] = result.parameter_draws[:, :, list(positions.values())]
        is_coefficient = list(positions) == list(families.get("beta", ()))
        dimension = "coefficient" if is_coefficient else f"{family}_index"
        dims[family], coords[dimension] = [dimension], [str(label) for label in positions]
    return variables, dims, coords


def _total_names(result: FitData) -> list[str]:
    assert result.totals is not None
    names = result.totals["group"].tolist()
    if "by" not in result.totals:
        return names
    pairs = zip(result.totals["by"], names, strict=True)
    return [f"{by}={name}" if by else "all rows" for by, name in pairs]


def to_inference_data(result: FitData) -> Any:
    """Parameters in `posterior`; true values and totals, which may be thinned, in `predictions`."""
    try:
        import arviz
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            'to_arviz needs ArviZ: install noisewise with its "arviz" extra', name="arviz"
        ) from error
    posterior, dims, coords = _posterior(result)
    predictions = {"true_value": result.latent_draws}
    coords["id"] = result.predictions["id"].tolist()
    dims |= {"true_value": ["id"], "observed": ["id"], "total": ["group"]}
    if result.total_draws is not None:
        predictions["total"], coords["group"] = result.total_draws, _total_names(result)
    groups = {
        "posterior": posterior,
        "predictions": predictions,
        "observed_data": {"observed": result.predictions["observed"].to_numpy()},
    }
    labels = {"coords": coords, "dims": dims, "pred_dims": dims, "pred_coords": coords}
    from_dict: Any = arviz.from_dict
    if arviz.__version__.startswith("0."):
        return from_dict(**groups, **labels)
    return from_dict(groups, **labels)
