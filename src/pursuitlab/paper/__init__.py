"""What belongs to the paper alone: its figures, tables, published times and claims."""
