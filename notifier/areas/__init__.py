"""Prefectures, municipalities, river sections and gauges: their codes, names and overlaps."""
