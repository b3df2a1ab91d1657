"""Components' reliabilities from traces and outcomes."""
