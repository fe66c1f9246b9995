"""The filter that follows frame timing and carrier offset. lib/track.h is its native twin."""

OUTLIER = 3.0**2
PATIENCE = 3


class Track:
    """A Kalman filter for a value with a slope per sample; both may take a random walk.

    A frame in which the surface switched gives a wild reading, so one outlier counts for
    little. Several in a row mean that the value did move, and the filter opens up.
    """

    def __init__(
        self, value: float, variances: tuple[float, float], walks: tuple[float, float]
    ) -> None:
        self.value, self.slope = value, 0.0
        self.variance, self._slope_variance = variances
        self._covariance = 0.0
        self._walks = walks
        self._outliers = 0

    def advance(self, samples: float) -> None:
        walk, slope_walk = self._walks[0] * samples, self._walks[1] * samples
        self.value += self.slope * samples
        spread = self._slope_variance + slope_walk / 3
        self.variance += walk + samples * (2 * self._covariance + samples * spread)
        self._covariance += samples * (self._slope_variance + slope_walk / 2)
        self._slope_variance += slope_walk

    def correct(self, error: float, variance: float) -> None:
        """Take a reading that is `error` above the value and has the given variance."""
        is_outlier = error * error > OUTLIER * (self.variance + variance)
        self._outliers = self._outliers + 1 if is_outlier else 0
        if self._outliers >= PATIENCE:
            self.variance *= 4
            self._covariance *= 4
            self._slope_variance *= 4
        total = max(self.variance + variance, error * error / OUTLIER)
        gain, slope_gain = self.variance / total, self._covariance / total
        self.value += gain * error
        self.slope += slope_gain * error
        self._slope_variance -= slope_gain * self._covariance
        self._covariance *= 1 - gain
        self.variance *= 1 - gain
