"""A result as a table: for pandas, R and spreadsheets."""
