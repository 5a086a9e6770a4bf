"""Mean and spread of numbers that stream by."""

import math
from typing import Any

import numpy as np


class Moments:
    def __init__(self) -> None:
        self.count, self.mean, self._squares = 0, math.nan, 0.0
        self.lowest, self.highest = math.inf, -math.inf

    def add(self, numbers: Any) -> "Moments":
        """Chan's update, which stays accurate when the spread is small beside the mean."""
        values = np.asarray(numbers, float)
        if values.size:
            mean, total = float(values.mean()), self.count + values.size
            shift = mean - self.mean if self.count else 0.0
            with np.errstate(over="ignore"):
                self._squares += float(((values - mean) ** 2).sum())
            self._squares += shift * shift * self.count * values.size / total
            self.mean, self.count = mean - shift * self.count / total, total
            self.lowest = min(self.lowest, float(values.min()))
            self.highest = max(self.highest, float(values.max()))
        return self

    @property
    def deviation(self) -> float:
        return math.sqrt(self._squares / (self.count - 1)) if self.count > 1 else math.nan

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return self.deviation / math.sqrt(max(self.count, 1))

    @property
    def interval(self) -> tuple[float, float]:
        """Student's 95% interval of the mean."""
        from scipy.special import stdtrit

        half = float(stdtrit(max(self.count - 1, 1), 0.975)) * self.error
        return self.mean - half, self.mean + half
