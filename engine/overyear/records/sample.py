"""The sample record that ships with the package.

It holds the monthly means, 1945-2024, of the daily flows that the U.S. Geological Survey
measured at four gauges of the Delaware basin. A second file holds those days, which the Survey
publishes in cubic feet a second. Both are to five digits, and in the public domain.
"""

from pathlib import Path

SAMPLE_PATH = Path(__file__).with_name("delaware.csv")
SAMPLE_DAYS_PATH = Path(__file__).with_name("delaware-daily.csv.gz")
SAMPLE_UNITS = "m3/s"
SAMPLE_CREDIT = "Delaware River basin, 1945-2024, from the U.S. Geological Survey"
