"""From longitude and latitude to a flat map."""

import numpy as np

from noisewise._types import Floats


def project(points: Floats) -> Floats:
    """Albers' equal-area projection fitted to `points`, unless they are not degrees."""
    longitude, latitude = points.T
    if np.abs(longitude).max() > 360 or np.abs(latitude).max() > 90:
        return points
    longitude, latitude = np.radians(longitude), np.radians(latitude)
    # Measured from the circular mean, the Aleutians stay in one piece.
    east = np.angle(np.exp(1j * longitude) / np.exp(1j * longitude).mean())
    south, north = np.sin(np.quantile(latitude, [1 / 6, 5 / 6]))
    cone = (south + north) / 2
    if abs(cone) < 0.05:  # Astride the equator, the cone becomes a cylinder.
        return np.column_stack([east, np.sin(latitude)])
    radius = np.sqrt(np.maximum(1 + south * north - 2 * cone * np.sin(latitude), 0)) / cone
    return np.column_stack([radius * np.sin(cone * east), -radius * np.cos(cone * east)])
