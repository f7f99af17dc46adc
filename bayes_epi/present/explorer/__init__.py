"""The explorer is a local Shiny page for refits, forecasts and scenarios."""
