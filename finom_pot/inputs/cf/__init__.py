"""The Climate and Forecast (CF) conventions, by which the attributes of a netCDF variable say what it holds.

The adapters for xarray and netCDF4 both read attributes through this package, so that one file gives one answer.
"""
