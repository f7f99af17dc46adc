"""The explorer: a local page for refits, forecasts and scenarios, on Shiny."""
