"""Solutions in the user's names and units: result.json, tidy tables and xarray."""
