"""The paper's market: demand, its forecast, and customers' requests."""
