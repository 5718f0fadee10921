"""History, forecasts and responses under another policy."""
