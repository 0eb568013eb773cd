"""The SQLAlchemy tables and the SQL of each state change."""
