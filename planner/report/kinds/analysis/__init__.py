"""An analysis's document and figures."""
