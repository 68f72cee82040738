"""The building-level methods. Each decides an assignment, which the evaluator then prices."""
