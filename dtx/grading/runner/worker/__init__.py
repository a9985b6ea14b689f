"""The worker: a confined process that holds one student's code, and answers the judge."""
