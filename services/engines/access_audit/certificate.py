"""What an audit's check needs beside the result."""

from services.core.arrays import Vector

# By name, the audit's own figures whose place in a zone's row a user's feature has taken.
Displaced = dict[str, Vector]
