"""What the columns of the Census Bureau's tables, NHGIS's and the published indices mean."""
