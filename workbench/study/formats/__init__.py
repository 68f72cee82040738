"""Bytes to frames: tables, layers, rasters, series and units. It knows no electricity."""
