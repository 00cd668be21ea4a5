"""What supervisors and engineers read. Imports nothing, so that quick commands can use its light modules."""
