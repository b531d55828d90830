"""What the DAGs do, in plain functions that run the command line. Nothing here imports Airflow."""
