"""The pursuits, a file for each, step by step as their papers print them."""
