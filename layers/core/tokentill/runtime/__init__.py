"""What a Lambda function is wired to: settings, clients, secrets, batches and fan-out."""
