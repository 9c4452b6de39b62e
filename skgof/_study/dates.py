"""Dates and durations as numbers: nanoseconds, whatever their unit, type or time zone."""

from typing import Any

import numpy as np
import pandas as pd

from skgof._base import Array

#: What pandas calls objects that stand for a day, a month or an hour, and so may be labels too.
CALENDAR_OBJECTS = ("date", "period", "time")


def as_dates(column: Any) -> Array | None:
    """Return a column as NumPy's dates, in UTC, or as its durations; None if it is neither."""
    if isinstance(column, np.ndarray) and column.dtype.kind != "O":
        return column if column.dtype.kind in "mM" else None
    series = pd.Series(column)
    if not isinstance(series.dtype, np.dtype | pd.DatetimeTZDtype):
        series = series.astype(object).where(series.notna(), None)
    content = pd.api.types.infer_dtype(series, skipna=True)
    if content == "date":
        return np.array(series.where(series.notna(), None).tolist(), "datetime64[us]")
    if content == "period":
        return pd.PeriodIndex(series).to_timestamp().to_numpy()
    if content in ("datetime", "datetime64"):
        return pd.to_datetime(series, utc=True).dt.tz_localize(None).to_numpy()
    if content == "time":
        return pd.to_timedelta(series.map(str, na_action="ignore")).to_numpy()
    return pd.to_timedelta(series).to_numpy() if content.startswith("timedelta") else None


def nanoseconds(dates: Array) -> Array:
    """Count from 1970: in whole numbers, or in floats if there are gaps or distant years."""
    kind = dates.dtype.kind
    missing, fine = np.isnat(dates), dates.astype(f"{kind}8[us]").astype(np.int64) * 1e3
    if np.all(missing | (np.abs(fine) < 2.0**63)):
        fine = dates.astype(f"{kind}8[ns]").astype(np.int64)
    return np.where(missing, np.nan, fine) if missing.any() else fine
