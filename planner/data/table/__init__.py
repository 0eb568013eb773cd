"""From text or a data frame to a sheet: encoding, delimiter, header, and rows that hold no data."""
