"""The checks of a study's basins, scenarios and analyses, which also settle their options."""
