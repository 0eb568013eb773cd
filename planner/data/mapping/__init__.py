"""From a sheet to subjects: the roles of columns, their codings, and suggestions for both."""
