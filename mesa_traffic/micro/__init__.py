"""The vehicles: their arrays, their rule, the junctions and the Mesa model."""
