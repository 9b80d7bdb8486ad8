"""Stages: from bookings, extrapolations and detections to measurements."""

from rmcore.evaluation.revenue import revenue_if_corrected
from rmcore.studies import measures
from tasks.stage import stage

correct_forecasts = stage(revenue_if_corrected)
evaluate_detections = stage(measures.measure_detections)
evaluate_extrapolations = stage(measures.measure_extrapolations)
evaluate_revenue = stage(measures.measure_revenue)
tabulate_limits = stage(measures.describe_policy)
