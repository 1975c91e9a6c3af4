"""CSV files, xlsx workbooks and pandas frames."""
