"""The problem types: their fields, and the linear form that every solver reads."""
