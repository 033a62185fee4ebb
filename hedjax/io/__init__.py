"""Layout tables in; npz, CSV, Parquet and Touchstone out."""
