"""What all pages of the report share."""
