"""The one reader of time series: historians' exports, load files and our own recordings."""
