"""An adapter for each library. Each module here defines `ADAPTER`, a `reading.Adapter`, and is found by itself."""
